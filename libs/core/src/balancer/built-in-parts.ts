// A line here makes a part known: to options, properties, their types and the package's exports.
export { ServerListSubsetFilter } from '../filters/server-list-subset-filter';
export {
  ZoneAffinityServerListFilter,
  ZonePreferenceServerListFilter,
} from '../filters/zone-affinity-filters';
export { DiscoveryPing, DummyPing, NoOpPing, PingConstant, PingUrl } from '../pings/pings';
export { ConfigurationBasedServerList } from '../lists/configuration-based-server-list';
export { PollingServerListUpdater } from '../lists/polling-server-list-updater';
export { AvailabilityFilteringRule } from '../rules/availability-filtering-rule';
export { BestAvailableRule } from '../rules/best-available-rule';
export { ConsistentHashRule } from '../rules/consistent-hash-rule';
export { LeastRequestRule } from '../rules/least-request-rule';
export { NacosRule } from '../rules/nacos-rule';
export { PeakEwmaRule } from '../rules/peak-ewma-rule';
export { PredicateBasedRule } from '../rules/predicate-based-rule';
export { RandomRule } from '../rules/random-rule';
export { RetryRule } from '../rules/retry-rule';
export { ClientConfigEnabledRoundRobinRule, RoundRobinRule } from '../rules/round-robin-rule';
export { WeightedResponseTimeRule } from '../rules/weighted-response-time-rule';
export { WeightedRoundRobinRule } from '../rules/weighted-round-robin-rule';
export { ZoneAvoidanceRule } from '../rules/zone-avoidance-rule';
