import { kind, type OptionsOf, validate, withDefaults } from '../../../base/src/door';
import { ZonePreferenceServerListFilter } from '../filters/zone-affinity-filters';
import { ConfigurationBasedServerList } from '../lists/configuration-based-server-list';
import { PollingServerListUpdater } from '../lists/polling-server-list-updater';
import type { SourceConfig } from '../lists/server-source';
import { BALANCING_OPTIONS, type BalancingConfig } from '../options/balancing-options';
import { checkLanes } from '../options/routing-options';
import { type BuiltInPart, createPart } from '../parts/descriptor';
import { fitting, type Role } from '../parts/roles';
import type { PickerHost } from '../picking/picker';
import type { ConnectionPrimer } from '../pings/connection-primer';
import { DummyPing } from '../pings/pings';
import { ZoneAvoidanceRule } from '../rules/zone-avoidance-rule';
import { createServers, type ServerSpec } from '../servers/server';

export const DEFAULT_PARTS = {
  serverList: ConfigurationBasedServerList,
  updater: PollingServerListUpdater,
  rule: ZoneAvoidanceRule,
  filter: ZonePreferenceServerListFilter,
  ping: DummyPing,
} satisfies Record<Role, BuiltInPart>;

const PARTS = {
  /** Gives the servers. Default: `listOfServers`. */
  serverList: fitting('serverList'),
  /** Says when to read them again. Default: polling. */
  updater: fitting('updater'),
  /** Chooses a server. Default `ZoneAvoidanceRule`. */
  rule: fitting('rule'),
  /** One filter or a list of them, which narrow the choice. Default `ZonePreferenceServerListFilter`. */
  filter: kind.oneOrMore(fitting('filter')),
  /** Tells whether a server is alive. Default `DummyPing`. */
  ping: fitting('ping'),
};

const OWN = {
  /** `'host:port'`, URLs or objects, or one comma-separated string. Default: none. */
  listOfServers: kind.parsedBy<string | readonly ServerSpec[]>(createServers),
  /** The caller's own zone, for the default filter. Default: none. */
  zone: kind.text,
  /** Warms a new server before it gets calls. Default: none. */
  primer: kind.withMethod<ConnectionPrimer>('prime'),
};

type AllEntries = typeof BALANCING_OPTIONS & typeof OWN & typeof PARTS;

/** How one `LoadBalancer` works. Parts are given as objects. */
export interface BalancerOptions extends OptionsOf<AllEntries> {}

export type Parts = Required<OptionsOf<typeof PARTS>>;
export type BalancerConfig = BalancingConfig &
  Parts &
  Pick<BalancerOptions, 'primer'> &
  Pick<SourceConfig, 'sharesExclude'>;

const OPTIONS: AllEntries = { ...BALANCING_OPTIONS, ...OWN, ...PARTS };
const schema = kind.group(OPTIONS);

export function resolveBalancerConfig(
  given: BalancerOptions,
  { name, clock, random }: PickerHost,
): BalancerConfig {
  const config = withDefaults(OPTIONS, validate(schema, given, name));
  checkLanes(config.lanes, name);
  const parts = Object.entries(DEFAULT_PARTS).map(([role, Part]) => [
    role,
    config[role as Role] ??
      createPart(Part, {}, { config: { ...config, namesRule: false }, clock, random }),
  ]);
  return { ...config, ...(Object.fromEntries(parts) as Parts) };
}
