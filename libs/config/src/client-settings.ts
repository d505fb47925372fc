import * as v from 'valibot';
import {
  hostHeader,
  integerFrom,
  isRecord,
  optionalOptions,
  orFalse,
  parsedBy,
  positiveMilliseconds,
  requestPath,
  satisfying,
  type Schema,
  text,
  withMethod,
} from '../../base/src/door';
import {
  checkServiceName,
  createServers,
  type PrimeOptions,
  type ServerSpec,
  type Tuning,
  TUNING_ENTRIES,
} from '../../core/src/door';
import { partSchemas } from './part-schema';
import type {
  FilterSpec,
  PartOptions,
  PingSpec,
  RuleSpec,
  ServerListSpec,
  UpdaterSpec,
} from './part-spec';

/** One layer of a service's options. */
export interface ClientSettings extends Tuning {
  /** `'host:port'`, URLs or objects, or one comma-separated string. */
  readonly listOfServers?: string | readonly ServerSpec[];
  /** What the registry calls this service. Default: its name in lower case. */
  readonly serviceId?: string;
  /** In place of the module's registry. `false` uses none. */
  readonly registry?: object | false;
  readonly serverList?: ServerListSpec;
  readonly updater?: UpdaterSpec;
  readonly rule?: RuleSpec;
  readonly filter?: FilterSpec | readonly FilterSpec[];
  readonly ping?: PingSpec;
  readonly partOptions?: PartOptions;
  /** Warms a new server before it gets calls. */
  readonly primeConnections?: boolean | PrimeOptions;
  /** The name for `Host` and for the certificate check. */
  readonly hostHeader?: string;
  /** Not applied to an agent of the app's own. */
  readonly connectTimeoutMs?: number;
  /** More providers for this service's child injector. */
  readonly providers?: readonly unknown[];
}

export const serviceName: Schema<string> = parsedBy(checkServiceName);

const serverFields = optionalOptions(
  Object.fromEntries(
    'id host port secure zone weight metadata status'.split(' ').map((key) => [key, v.unknown()]),
  ),
);

const listOfServers = v.lazy((input) => {
  const servers = parsedBy(createServers);
  if (typeof input === 'string') return servers;
  const item = v.lazy((spec) => (isRecord(spec) ? serverFields : v.unknown()));
  return v.pipe(v.array(item) as Schema, servers);
});

const priming = optionalOptions({
  path: requestPath,
  maxAttempts: integerFrom(1),
  timeoutMs: positiveMilliseconds,
});

const provider = satisfying(
  'a class, or { provide } with useClass, useValue, useFactory or useExisting',
  (value) =>
    typeof value === 'function' ||
    (isRecord(value) &&
      value.provide !== undefined &&
      ['useClass', 'useValue', 'useFactory', 'useExisting'].some((key) => key in value)),
);

export const registry: Schema<object> = v.pipe(
  withMethod<{ getServers: unknown }>('getServers'),
  v.check(
    (value) => v.is(text, (value as { description?: unknown }).description),
    'has no description',
  ),
);

/** The schema of each option. `ownNames` are the names that the app has given to its own parts. */
export function clientEntries(ownNames: readonly string[]): Record<keyof ClientSettings, Schema> {
  return {
    ...TUNING_ENTRIES,
    ...partSchemas(ownNames),
    listOfServers,
    serviceId: serviceName,
    registry: orFalse(registry),
    primeConnections: v.lazy((input) => (typeof input === 'boolean' ? v.boolean() : priming)),
    hostHeader,
    connectTimeoutMs: positiveMilliseconds,
    providers: v.array(provider),
  };
}

export function clientSchema(ownNames: readonly string[]): Schema<ClientSettings> {
  return optionalOptions(clientEntries(ownNames)) as Schema<ClientSettings>;
}
