export * from './balancer/built-in-parts';
export type { BalancerOptions } from './balancer/balancer-options';
export type { AttemptOutcome, AttemptReport } from './calls/attempt-record';
export { attemptsOf } from './calls/attempts-of';
export type { CallRecord, RetryRefusal } from './calls/call-record';
export type { Classify, ExecuteOptions, Verdict } from './options/call-options';
export type { ServerCall } from './calls/function-exchange';
export * from './parts/contracts';
export * from './reporting/errors';
export { InvalidServiceNameError } from './servers/service-name';
export { LoadBalancerConfigError } from '../../base/src/door';
export type {
  LoadBalancerEvent,
  OpenCause,
  RegistrationState,
  ServerState,
} from './reporting/events';
export { ConnectionPrimer } from './pings/connection-primer';
export { LoadBalancer, type LoadBalancerInit } from './balancer/load-balancer';
export { createServer, type Metadata, type Server, type ServerSpec } from './servers/server';
export type { CallOptions, ScopeOptions } from './options/call-options';
export type { LaneOptions, RouteOptions } from './options/routing-options';
export type { RetryEvent, RetryOptions } from './options/retry-options';
export type { ServerSnapshot, ServiceSnapshot } from './balancer/snapshot';
export type { Clock, Random } from '../../base/src/door';
export type { ServerPredicate } from './rules/predicate-based-rule';
