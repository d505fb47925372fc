import { nearMiss } from '../../../base/src/door';
import type { ClientConfig, PartOptions } from '../../../config/src/door';
import {
  type Registry,
  RegistryServerList,
  RegistryWatchUpdater,
} from '../../../discovery/src/door';
import * as core from '../../../core/src';

/** What a built-in part may need besides its own options. */
export interface PartContext {
  readonly config: ClientConfig;
  readonly clock: core.Clock;
  readonly random: core.Random;
  readonly warn: (message: string) => void;
  /** The services that have options of their own. */
  configuredNames(): readonly string[];
  useRegistry(registry: Registry): Registry;
}

/** An updater is also given its service's server list. */
type BuiltIn = (options: object, context: PartContext, list?: core.ServerList) => object;

/** Ends the message "there are none in ...", for a service with neither a list nor a registry. */
function describeNoSource(context: PartContext): string {
  const { name } = context.config;
  const alike = nearMiss(
    name,
    context.configuredNames().filter((other) => other !== name),
  );
  const cure = 'set "listOfServers" or a "registry", or list the host under "passthrough"';
  return `its options: ${cure}${alike ? `. The options of "${alike}" may have been meant` : ''}`;
}

/** Most parts take all they need in one object, in which their own options win. */
function configured(
  Part: new (options: never) => object,
  defaults: (context: PartContext) => object = () => ({}),
): BuiltIn {
  return (options, context) => {
    const { clock, random } = context;
    return new Part({ clock, random, ...defaults(context), ...options } as never);
  };
}

const inOwnZone = ({ config }: PartContext): object => ({ zone: config.zone });
const polling = configured(core.PollingServerListUpdater, ({ config }) => ({
  intervalMs: config.refreshIntervalMs,
}));

export const BUILT_IN_PARTS: Readonly<Record<keyof PartOptions, BuiltIn>> = {
  RoundRobinRule: configured(core.RoundRobinRule),
  ClientConfigEnabledRoundRobinRule: configured(core.RoundRobinRule),
  RandomRule: configured(core.RandomRule),
  RetryRule: configured(core.RetryRule),
  BestAvailableRule: configured(core.BestAvailableRule),
  AvailabilityFilteringRule: configured(core.AvailabilityFilteringRule),
  WeightedResponseTimeRule: configured(core.WeightedResponseTimeRule),
  ZoneAvoidanceRule: configured(core.ZoneAvoidanceRule),
  PredicateBasedRule: configured(core.PredicateBasedRule),
  PeakEwmaRule: configured(core.PeakEwmaRule),
  LeastRequestRule: configured(core.LeastRequestRule),
  WeightedRoundRobinRule: configured(core.WeightedRoundRobinRule),
  ConsistentHashRule: configured(core.ConsistentHashRule),
  NacosRule: configured(core.NacosRule, ({ config, warn }) => ({
    cluster: (config.registry as Registry | undefined)?.zone ?? config.zone,
    warn,
  })),

  ZoneAffinityServerListFilter: configured(core.ZoneAffinityServerListFilter, inOwnZone),
  ZonePreferenceServerListFilter: configured(core.ZonePreferenceServerListFilter, inOwnZone),
  ServerListSubsetFilter: configured(core.ServerListSubsetFilter),

  DummyPing: configured(core.DummyPing),
  NoOpPing: configured(core.NoOpPing),
  PingConstant: configured(core.PingConstant),
  PingUrl: configured(core.PingUrl, ({ config }) => ({ hostHeader: config.hostHeader })),
  DiscoveryPing: configured(core.DiscoveryPing),

  ConfigurationBasedServerList: (_, context) => {
    const { listOfServers } = context.config;
    const description = listOfServers ? undefined : describeNoSource(context);
    return new core.ConfigurationBasedServerList(listOfServers, description);
  },
  RegistryServerList: (_, context) => {
    const { config, warn } = context;
    return new RegistryServerList(
      context.useRegistry(config.registry as Registry),
      config.serviceId,
      warn,
    );
  },

  PollingServerListUpdater: polling,
  RegistryWatchUpdater: (options, context, list) => {
    if (!(list instanceof RegistryServerList)) return polling(options, context);
    const { clock, config } = context;
    return new RegistryWatchUpdater(list, {
      clock,
      intervalMs: config.refreshIntervalMs,
      ...options,
    });
  },
};
