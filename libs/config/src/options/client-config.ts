import { LoadBalancerConfigError, overlay, withDefaults } from '../../../base/src/door';
import { DEFAULT_PARTS, PART, parseServiceName, type Role } from '../../../core/src/door';
import { asNamed, type OwnParts, type PartSpec } from '../parts/part-spec';
import { CLIENT_OPTIONS, type ClientOptions, type DefaultedOptions } from './client-options';
import { byName, partsOf } from './tuned-parts';

type Resolved = Omit<DefaultedOptions, Role | 'registry' | 'providers'> &
  Readonly<Record<Exclude<Role, 'filter'>, PartSpec>>;

/** One service's options after precedence, with the defaults filled in. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging -- the class is only a token
export interface ClientConfig extends Resolved {
  /** In lower case. */
  readonly name: string;
  /** What the registry calls the service. */
  readonly serviceId: string;
  /** The caller's own zone. */
  readonly zone?: string;
  /** In the order in which they apply. */
  readonly filter: readonly PartSpec[];
  /** The service's registry, if it has one. */
  readonly registry?: object | false;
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
  given: readonly (ClientOptions | undefined)[],
  ownParts: OwnParts = {},
): ClientConfig {
  const layers = given.filter((layer) => layer !== undefined);
  const merged = withDefaults(CLIENT_OPTIONS, overlay(CLIENT_OPTIONS, ...layers));
  const serverList = byName(sourceOf(layers, Boolean(merged.registry)), ownParts);
  const fromRegistry = asNamed(serverList)?.type === 'RegistryServerList';
  if (fromRegistry && !merged.registry) {
    throw new LoadBalancerConfigError(`clients.${name}.serverList`, 'needs a "registry" to read');
  }
  const updater = fromRegistry ? 'RegistryWatchUpdater' : undefined;

  return Object.freeze({
    ...merged,
    name,
    zone,
    serviceId: merged.serviceId ?? parseServiceName(name).host,
    registry: merged.registry as ClientConfig['registry'],
    serverList,
    updater: partsOf('updater', layers, ownParts, updater)[0]!,
    rule: partsOf('rule', layers, ownParts)[0]!,
    filter: partsOf('filter', layers, ownParts),
    ping: partsOf('ping', layers, ownParts)[0]!,
  });
}

/** Three options say where the servers come from. The highest layer that sets any of them decides. */
function sourceOf(layers: readonly ClientOptions[], hasRegistry: boolean): PartSpec {
  for (const { serverList, listOfServers, registry } of layers.toReversed()) {
    if (serverList) return serverList;
    if (listOfServers) break;
    if (registry && hasRegistry) return 'RegistryServerList';
  }
  return DEFAULT_PARTS.serverList[PART].name;
}
