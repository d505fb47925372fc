// What the other libs may use of this one. They import nothing else from it.
export * as coreParts from './balancer/built-in-parts';
export { DEFAULT_PARTS, type Parts } from './balancer/balancer-options';
export { LoadBalancer } from './balancer/load-balancer';
export type { ServerSnapshot, ServiceSnapshot } from './balancer/snapshot';
export type { AttemptRecord } from './calls/attempt-record';
export { codeOf, keepOnCause, keepRecords, recordsOn } from './calls/attempts-of';
export type { CallCounts } from './calls/call-counts';
export type { CallRecord } from './calls/call-record';
export type { CallTrace, CallTracer } from './calls/call-tracer';
export {
  cancellation,
  type Exchange,
  type OpenBody,
  type Outcome,
  type OutcomeKind,
  type TimeLimit,
  rejection,
  methodOf,
} from './calls/exchange';
export type { FailedCall } from './calls/failed-call';
export type { ServerCall } from './calls/function-exchange';
export { findGrpcError, readGrpcStatus } from './calls/grpc-statuses';
export { type ConnectionLoss, Liveness } from './calls/liveness';
export {
  causesOf,
  classifySocketError,
  isTimeout,
  markUnsent,
  namesAnother,
} from './calls/socket-errors';
export { POLLING_OPTIONS, PollingServerListUpdater } from './lists/polling-server-list-updater';
export { type RegistryList, WITHDRAWN } from './lists/registry-list';
export { BALANCING_OPTIONS, type BalancingConfig } from './options/balancing-options';
export {
  type CallOptions,
  checkCallOptions,
  type ExecuteOptions,
  type ScopeOptions,
} from './options/call-options';
export { headerName, TIMEOUT_HEADER } from './options/header-options';
export { checkLanes } from './options/routing-options';
export {
  type PickContext,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
  type ServerStats,
  type UpdateList,
} from './parts/contracts';
export {
  type BuiltInPart,
  createPart,
  describe,
  type Injected,
  isBuiltIn,
  PART,
  type PartContext,
  type PartInit,
  resolvePart,
} from './parts/descriptor';
export { fitting, type PartIn, type Role, ROLES } from './parts/roles';
export { ConnectionPrimer, PRIME_OPTIONS, type PrimeOptions } from './pings/connection-primer';
export {
  DeadlineExceededError,
  LoadBalancerPartError,
  NoServersAvailableError,
} from './reporting/errors';
export type {
  LoadBalancerEvent,
  OpenCause,
  RegistrationState,
  ServerState,
} from './reporting/events';
export { Reporter } from './reporting/reporter';
export { isLaneName, LANE_HEADER } from './routing/lanes';
export { scopeWith } from './scope/call-scope';
export type { ResolvedOptions } from './scope/option-resolver';
export { type Inheritance, ServedRequest } from './scope/served-request';
export { narrow, perList } from './servers/per-list';
export { withoutSecrets } from './servers/secrets';
export { UNKNOWN_VALUE } from './servers/unknown-value';
export {
  checkServerCount,
  createServer,
  createServers,
  hasImpliedPort,
  matches,
  MAX_RECORD_BYTES,
  type Metadata,
  type Server,
  type ServerFields,
  type ServerSpec,
} from './servers/server';
export {
  canonicalServiceName,
  checkClientName,
  checkServiceName,
  parseServiceName,
} from './servers/service-name';
export { parseRetryAfter } from './retrying/retry-after';
