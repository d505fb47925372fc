import * as v from 'valibot';
import {
  type Clock,
  optionalOptions,
  parsedBy,
  type Random,
  type Schema,
  text,
  validate,
  withMethod,
} from '../../../base/src/door';
import { ZonePreferenceServerListFilter } from '../filters/zone-affinity-filters';
import { ConfigurationBasedServerList } from '../lists/configuration-based-server-list';
import { PollingServerListUpdater } from '../lists/polling-server-list-updater';
import { type Parts, type Settings, type Tuning, withDefaults } from '../options/balancing-options';
import { TUNING_ENTRIES } from '../options/call-options';
import type {
  Ping,
  Rule,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
} from '../parts/contracts';
import type { ConnectionPrimer } from '../pings/connection-primer';
import { DummyPing } from '../pings/pings';
import { ZoneAvoidanceRule } from '../rules/zone-avoidance-rule';
import { createServers, type ServerSpec } from '../servers/server';

/** How one `LoadBalancer` works. Parts are given as objects. */
export interface BalancerOptions extends Tuning, Partial<Parts> {
  readonly listOfServers?: string | readonly ServerSpec[];
  /** The caller's own zone, for the default filter. */
  readonly zone?: string;
}

const filter = withMethod<ServerListFilter>('filter');

const schema = optionalOptions({
  ...TUNING_ENTRIES,
  listOfServers: parsedBy(createServers),
  zone: text,
  serverList: withMethod<ServerList>('getServers'),
  updater: withMethod<ServerListUpdater>('start'),
  rule: withMethod<Rule>('choose'),
  filter: v.lazy((input) => (Array.isArray(input) ? v.array(filter) : filter)),
  ping: withMethod<Ping>('isAlive'),
  primer: withMethod<ConnectionPrimer>('prime'),
}) as Schema<BalancerOptions>;

export function resolveSettings(
  service: string,
  given: BalancerOptions,
  clock: Clock,
  random: Random,
): Settings {
  const options = withDefaults(validate(schema, given, service));
  const { listOfServers, zone, refreshIntervalMs: intervalMs } = options;
  return {
    ...options,
    serverList: options.serverList ?? new ConfigurationBasedServerList(listOfServers),
    updater: options.updater ?? new PollingServerListUpdater({ intervalMs, clock }),
    rule: options.rule ?? new ZoneAvoidanceRule({ random }),
    filter: options.filter ?? new ZonePreferenceServerListFilter({ zone }),
    ping: options.ping ?? new DummyPing(),
  };
}
