// What the other libs may use of this one. They import nothing else from it.
export type { BalancerOptions } from './balancer/balancer-options';
export { LoadBalancer } from './balancer/load-balancer';
export type { ServerSnapshot, ServiceSnapshot } from './balancer/snapshot';
export {
  type Exchange,
  type OpenBody,
  type Outcome,
  type OutcomeKind,
  rejection,
} from './calls/exchange';
export type { ExecuteOptions, ServerCall } from './calls/function-exchange';
export type { CallCounts } from './calls/service';
export { classifySocketError, markUnsent } from './calls/socket-errors';
export type { ServerListSubsetFilterOptions } from './filters/server-list-subset-filter';
export type { ZoneAffinityOptions } from './filters/zone-affinity-filters';
export { type PollingOptions, PollingServerListUpdater } from './lists/polling-server-list-updater';
export {
  type CallOptions,
  overlay,
  type ResolvedTuning,
  type Tuning,
  withDefaults,
} from './options/balancing-options';
export { checkCallOptions, TUNING_ENTRIES } from './options/call-options';
export {
  type PickContext,
  Ping,
  Rule,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
  type ServerStats,
  type UpdateList,
} from './parts/contracts';
export { ConnectionPrimer, type PrimeOptions } from './pings/connection-primer';
export type { PingConstantOptions, PingUrlOptions } from './pings/pings';
export {
  DeadlineExceededError,
  LoadBalancerPartError,
  NoServersAvailableError,
} from './reporting/errors';
export type { LoadBalancerEvent, RegistrationState, ServerState } from './reporting/events';
export { Reporter } from './reporting/reporter';
export type { AvailabilityFilteringRuleOptions } from './rules/availability-filtering-rule';
export type { ConsistentHashRuleOptions } from './rules/consistent-hash-rule';
export type { DrawOptions } from './rules/draws';
export type { NacosRuleOptions } from './rules/nacos-rule';
export type { PredicateBasedRuleOptions } from './rules/predicate-based-rule';
export type { RetryRuleOptions } from './rules/retry-rule';
export type { WeightedResponseTimeRuleOptions } from './rules/weighted-response-time-rule';
export type { ZoneAvoidanceRuleOptions } from './rules/zone-avoidance-rule';
export { narrow, perList } from './servers/per-list';
export { withoutSecrets } from './servers/secrets';
export {
  checkServerCount,
  createServer,
  createServers,
  matches,
  MAX_RECORD_BYTES,
  type Metadata,
  type Server,
  type ServerFields,
  type ServerSpec,
} from './servers/server';
export { canonicalServiceName, checkServiceName } from './servers/service-name';
