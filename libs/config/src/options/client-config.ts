import { LoadBalancerConfigError, overlay, withDefaults } from '../../../base/src/door';
import {
  checkLanes,
  DEFAULT_PARTS,
  PART,
  parseServiceName,
  type Role,
} from '../../../core/src/door';
import { asNamed, type OwnParts, type PartSpec } from '../parts/part-spec';
import { CLIENT_OPTIONS, type ClientOptions, type DefaultedOptions } from './client-options';
import { byName, partsOf } from './tuned-parts';

type Resolved = Omit<DefaultedOptions, Role | 'registry' | 'providers'> &
  Readonly<Record<Exclude<Role, 'filter'>, PartSpec>>;

export const SERVERS_KEY = Symbol('the key that gives the servers');

/** One level of a service's options. */
export interface ConfigLayer extends ClientOptions {
  /** What properties know of their `serverList` or `listOfServers`. */
  readonly [SERVERS_KEY]?: {
    /** The key and its place, for messages. */
    readonly name?: string;
    /** Whether the list counts only while a registry has no servers, as Spring's fixed ones do. */
    readonly isFallback?: boolean;
  };
}

const NEEDS_REGISTRY =
  'needs a "registry" to read. Give one in code, or set ribbon.registry to a URL such as ' +
  'eureka://host:8761, or with "springCloud: true" set eureka.client.service-url.defaultZone';

/** One service's options after precedence, with the defaults filled in. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging -- the class is only a token
export interface ClientConfig extends Resolved {
  /** In lower case. */
  readonly name: string;
  /** What the registry calls the service. */
  readonly serviceId: string;
  /** The caller's own zone. */
  readonly zone?: string;
  /** @internal Whether any layer chooses a rule. */
  readonly namesRule?: boolean;
  /** In the order in which they apply. */
  readonly filter: readonly PartSpec[];
  /** The service's registry, if it has one. */
  readonly registry?: object | false;
  /** @internal The servers that are called while the registry lists none. */
  readonly fallbackServers?: ClientOptions['listOfServers'];
  /** What was added to its child injector. */
  readonly providers?: readonly unknown[];
}

/** The injection token of a service's `ClientConfig`. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging -- the class is only a token
export abstract class ClientConfig {}

/**
 * Merges a service's layers of options, of which the last has the highest precedence.
 * A registry that was given as text must have been made by now.
 */
export function resolveClientConfig(
  name: string,
  zone: string | undefined,
  given: readonly (ConfigLayer | undefined)[],
  ownParts: OwnParts = {},
): ClientConfig {
  const layers = given.filter((layer) => layer !== undefined);
  const merged = withDefaults(CLIENT_OPTIONS, overlay(CLIENT_OPTIONS, ...layers));
  checkLanes(merged.lanes, `clients.${name}`);
  const [source, key] = sourceOf(layers, Boolean(merged.registry));
  const serverList = byName(source, ownParts);
  const fromRegistry = asNamed(serverList)?.type === 'RegistryServerList';
  if (fromRegistry && !merged.registry) {
    throw new LoadBalancerConfigError(key?.name ?? `clients.${name}.serverList`, NEEDS_REGISTRY);
  }
  const updater = fromRegistry ? 'RegistryWatchUpdater' : undefined;

  return Object.freeze({
    ...merged,
    name,
    zone,
    serviceId: merged.serviceId ?? parseServiceName(name).host,
    registry: merged.registry as ClientConfig['registry'],
    serverList,
    ...(key?.isFallback && { fallbackServers: merged.listOfServers }),
    updater: partsOf('updater', layers, ownParts, updater)[0]!,
    rule: partsOf('rule', layers, ownParts)[0]!,
    namesRule: layers.some((layer) => layer.rule !== undefined),
    filter: partsOf('filter', layers, ownParts),
    ping: partsOf('ping', layers, ownParts)[0]!,
  });
}

/** Three options say where the servers come from. The highest layer that sets any of them decides. */
function sourceOf(
  layers: readonly ConfigLayer[],
  hasRegistry: boolean,
): [PartSpec, key?: ConfigLayer[typeof SERVERS_KEY]] {
  for (const { serverList, listOfServers, registry, [SERVERS_KEY]: key } of layers.toReversed()) {
    if (serverList) return [serverList, key];
    if (key?.isFallback && hasRegistry) return ['RegistryServerList', key];
    if (listOfServers) break;
    if (registry && hasRegistry) return ['RegistryServerList'];
  }
  return [DEFAULT_PARTS.serverList[PART].name];
}
