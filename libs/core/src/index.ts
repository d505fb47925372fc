export type { BalancerOptions } from './balancer/balancer-options';
export type { ExecuteOptions, ServerCall } from './calls/function-exchange';
export { Ping, Rule, ServerList, ServerListFilter, ServerListUpdater } from './parts/contracts';
export type { PickContext, ServerStats, UpdateList, ZoneStats } from './parts/contracts';
export {
  DeadlineExceededError,
  LoadBalancerPartError,
  NoServersAvailableError,
} from './reporting/errors';
export { InvalidServiceNameError } from './servers/service-name';
export { LoadBalancerConfigError } from '../../base/src/door';
export type { LoadBalancerEvent, RegistrationState, ServerState } from './reporting/events';
export { ServerListSubsetFilter } from './filters/server-list-subset-filter';
export {
  ZoneAffinityServerListFilter,
  ZonePreferenceServerListFilter,
} from './filters/zone-affinity-filters';
export { ConnectionPrimer } from './pings/connection-primer';
export { DiscoveryPing, DummyPing, NoOpPing, PingConstant, PingUrl } from './pings/pings';
export { ConfigurationBasedServerList } from './lists/configuration-based-server-list';
export { PollingServerListUpdater } from './lists/polling-server-list-updater';
export { LoadBalancer, type LoadBalancerInit } from './balancer/load-balancer';
export { AvailabilityFilteringRule } from './rules/availability-filtering-rule';
export { BestAvailableRule } from './rules/best-available-rule';
export { ConsistentHashRule } from './rules/consistent-hash-rule';
export { LeastRequestRule } from './rules/least-request-rule';
export { NacosRule } from './rules/nacos-rule';
export { PeakEwmaRule } from './rules/peak-ewma-rule';
export { PredicateBasedRule, type ServerPredicate } from './rules/predicate-based-rule';
export { RandomRule } from './rules/random-rule';
export { RetryRule } from './rules/retry-rule';
export { ClientConfigEnabledRoundRobinRule, RoundRobinRule } from './rules/round-robin-rule';
export { WeightedResponseTimeRule } from './rules/weighted-response-time-rule';
export { WeightedRoundRobinRule } from './rules/weighted-round-robin-rule';
export { ZoneAvoidanceRule } from './rules/zone-avoidance-rule';
export { createServer, type Metadata, type Server, type ServerSpec } from './servers/server';
export type { CallOptions, RetryEvent, RetryOptions } from './options/balancing-options';
export type { ServerSnapshot, ServiceSnapshot } from './balancer/snapshot';
export type { Clock, Random } from '../../base/src/door';
