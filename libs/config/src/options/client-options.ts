import type { Provider } from '@nestjs/common';
import * as v from 'valibot';
import {
  asBoolean,
  byDefault,
  type ConfigOf,
  isRecord,
  kind,
  type Option,
  type OptionsOf,
  type Schema,
  type Shorthand,
} from '../../../base/src/door';
import {
  BALANCING_OPTIONS,
  checkClientName,
  checkServiceName,
  createServers,
  type Metadata,
  PRIME_OPTIONS,
  type PrimeOptions,
  type ServerSpec,
} from '../../../core/src/door';
import { createRegistry, type Registry } from '../../../discovery/src/door';
import { partEntries, type PartEntries } from '../parts/part-entries';
import { parseRegistryUrl } from '../registries/registry-url';

export const serviceName: Option<string> = kind.value(kind.parsedBy(checkServiceName));

/** The name by which the app calls a service, which may have a port. */
export const clientName: Option<string> = kind.value(kind.parsedBy(checkClientName));

const SERVER_FIELDS = {
  host: kind.text,
  port: kind.port,
  secure: kind.boolean,
  zone: kind.text,
  weight: kind.numberFrom(0),
  metadata: kind.metadata,
};

/** Only its keys are checked here: `createServers` names a wrong value better. */
const serverKeys = kind.group(
  Object.fromEntries(
    ['id', ...Object.keys(SERVER_FIELDS), 'status'].map((key) => [key, v.unknown()]),
  ),
);
const server = kind.written(
  v.lazy((spec) => (isRecord(spec) ? serverKeys : v.unknown())),
  { kind: 'server', fields: SERVER_FIELDS },
);

/** Empty text, as from a variable without a value, sets nothing. An empty list is a list. */
const servers = v.lazy((input) =>
  typeof input === 'string'
    ? kind.parsedBy((list: string) => (list.trim() ? createServers(list) : undefined))
    : v.pipe(kind.listOf(server) as Schema, kind.parsedBy(createServers)),
) as Schema<string | readonly ServerSpec[]>;

const provider = kind.satisfying<Provider>(
  'a class, or { provide } with useClass, useValue, useFactory or useExisting',
  (given) =>
    typeof given === 'function' ||
    (isRecord(given) &&
      given.provide !== undefined &&
      ['useClass', 'useValue', 'useFactory', 'useExisting'].some((key) => key in given)),
);

const registryObject = v.pipe(
  kind.withMethod<Registry>('getServers'),
  v.check(({ description }) => v.is(kind.text, description), 'has no description'),
);

/** Checked by making the registry, which connects to nothing until it is used. */
const registryUrl = kind.parsedBy((url: string) => {
  if (!url.trim()) return undefined;
  createRegistry(parseRegistryUrl(url));
  return url;
});

/** Such as `etcd://10.0.0.1:2379`. */
export type RegistryUrl = Shorthand<string, Registry, 'description'>;

/** Empty text, as from a variable without a value, sets nothing. */
export const registry = v.lazy((input) =>
  typeof input === 'string' ? registryUrl : registryObject,
) as Schema<Registry | RegistryUrl>;

/** True takes back an earlier false. */
function readRegistry(text: string): string | false | undefined {
  const flag = asBoolean(text);
  return flag === undefined ? text : flag && undefined;
}

const OWN = {
  /**
   * `'host:port'`, URLs or objects, or one comma-separated string. Default: the registry's servers.
   * @example
   * listOfServers: ['127.0.0.1:8081', { host: '127.0.0.1', port: 8082, zone: 'b' }]
   */
  listOfServers: kind.written(servers, { kind: 'list', item: server }),
  /** What the registry calls this service. Default: its name in lower case, without any port. */
  serviceId: serviceName,
  /** Another registry, its URL, or `false` for none. Default: the module's. */
  registry: kind.value(kind.orFalse(registry), readRegistry),
  /** Warms a new server before it gets calls. `true` switches it on. Default off. */
  primeConnections: kind.toggle(PRIME_OPTIONS) as Option<boolean | PrimeOptions>,
  /** The name for `Host` and for the certificate check. Default: the server's address. */
  hostHeader: kind.hostHeader,
  /** For each attempt. Not applied to an agent of the app's own. Default 2000. */
  connectTimeoutMs: byDefault(2000, kind.positiveMilliseconds),
  /** More providers for this service's child injector. Default: none. */
  providers: kind.listOf(provider),
};

export type ClientEntries = typeof BALANCING_OPTIONS & PartEntries & typeof OWN;
export type DefaultedOptions = ConfigOf<ClientEntries>;

/**
 * One service's options, or with `defaults` those of all.
 * @example
 * const users: ClientOptions = { listOfServers: 'a:80, b:80', rule: 'PeakEwmaRule', readTimeoutMs: 3000 };
 */
export interface ClientOptions extends OptionsOf<ClientEntries> {}

export interface ClientChanges extends Omit<ClientOptions, 'match' | 'prefer'> {
  /** Only servers with this metadata. `undefined` takes a key back. */
  readonly match?: Partial<Metadata>;
  /** As `match`. Default: no change. */
  readonly prefer?: Partial<Metadata>;
}

/** The options of a service in an app that has given `ownNames` to its own parts. */
export function clientEntries(ownNames: readonly string[]): ClientEntries {
  return { ...BALANCING_OPTIONS, ...partEntries(ownNames), ...OWN };
}

export const CLIENT_OPTIONS = clientEntries([]);
