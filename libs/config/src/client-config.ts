import { overlay, type ResolvedTuning, withDefaults } from '../../core/src/door';
import type { ClientSettings } from './client-settings';
import { asNamed, type PartOptions, type PartSpec, type Role } from './part-spec';

const BUILT_IN = {
  rule: 'ZoneAvoidanceRule',
  filter: 'ZonePreferenceServerListFilter',
  ping: 'DummyPing',
  connectTimeoutMs: 2000,
} as const satisfies ClientSettings;

type Resolved = Omit<ClientSettings, keyof ResolvedTuning | Role | 'connectTimeoutMs'> &
  ResolvedTuning;

/** One service's options after precedence, with the defaults filled in. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging -- the class is only a token
export interface ClientConfig extends Resolved {
  /** In lower case. */
  readonly name: string;
  readonly serviceId: string;
  /** The caller's own zone. */
  readonly zone?: string;
  readonly connectTimeoutMs: number;
  readonly serverList: PartSpec;
  readonly updater: PartSpec;
  readonly rule: PartSpec;
  readonly filter: readonly PartSpec[];
  readonly ping: PartSpec;
}

/** The injection token of a service's `ClientConfig`. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging -- the class is only a token
export abstract class ClientConfig {}

/** Merges a service's layers of options, of which the last has the highest precedence. */
export function resolveClientConfig(
  name: string,
  zone: string | undefined,
  given: readonly (ClientSettings | undefined)[],
): ClientConfig {
  const layers: ClientSettings[] = [BUILT_IN, ...given.filter((layer) => layer !== undefined)];
  const merged = withDefaults(overlay(...layers));
  const serverList = sourceOf(layers);
  const fromRegistry = asNamed(serverList)?.type === 'RegistryServerList';
  const updater = fromRegistry ? 'RegistryWatchUpdater' : 'PollingServerListUpdater';
  const tune = (role: Role, spec: unknown): PartSpec => tuned(spec as PartSpec, role, layers);

  return Object.freeze({
    ...merged,
    name,
    zone,
    serviceId: merged.serviceId ?? name,
    connectTimeoutMs: merged.connectTimeoutMs!,
    serverList,
    updater: tune('updater', merged.updater ?? updater),
    rule: tune('rule', merged.rule),
    filter: [merged.filter].flat().map((spec) => tune('filter', spec)),
    ping: tune('ping', merged.ping),
  });
}

/** Three options say where the servers come from. The highest layer that sets any of them decides. */
function sourceOf(layers: readonly ClientSettings[]): PartSpec {
  const hasRegistry = Boolean(overlay(...layers).registry);
  for (const { serverList, listOfServers, registry } of layers.toReversed()) {
    if (serverList) return serverList as PartSpec;
    if (listOfServers) return 'ConfigurationBasedServerList';
    if (registry && hasRegistry) return 'RegistryServerList';
  }
  return 'ConfigurationBasedServerList';
}

/** Applies `partOptions`. They beat a spec's own options unless they come from a lower layer. */
function tuned(spec: PartSpec, role: Role, layers: readonly ClientSettings[]): PartSpec {
  const named = asNamed(spec);
  if (!named) return spec;
  const level = Math.max(
    0,
    layers.findLastIndex((layer) => layer[role] !== undefined),
  );
  const options = layers.map(({ partOptions }) => partOptions?.[named.type as keyof PartOptions]);
  const merged = overlay(
    ...options.slice(0, level),
    named,
    ...options.slice(level),
  ) as typeof named;
  // Only a rule that the spec itself wraps: one that `partOptions` put there could wrap itself.
  if (named.rule === undefined || merged.rule !== named.rule) return merged;
  return { ...merged, rule: tuned(named.rule, role, layers) };
}
