import '../../http/src/request-option';

export * from '../../core/src';
export { ClientConfig, type ClientOptions } from '../../config/src/door';
export { MemoryRegistry, RegistryServerList, RegistryWatchUpdater } from '../../discovery/src/door';
export type { Instance, Lease, Lookup, Registry, Watch } from '../../discovery/src/door';
export type { BalancedFetch, RequestTransformer } from '../../http/src/door';
export { LoadBalancerInterceptor } from '../../http/src/door';
export { ClientFactory } from './clients/client-factory';
export { LoadBalancerClient, type LoadBalancerSnapshot } from './module/load-balancer-client';
export { type LoadBalancerAsyncOptions, LoadBalancerModule } from './module/load-balancer.module';
export { LOAD_BALANCED_HTTP, LoadBalanced } from './marking/load-balanced';
export type {
  HttpServiceCustomizer,
  LoadBalancerOptions,
  LoadBalancerOptionsFactory,
} from './options/module-options';
export type { IncomingRequest, PropagateOptions } from './options/propagate-options';
export type { RegisterOptions } from './options/register-options';
export {
  type RegistrationSnapshot,
  ServiceRegistration,
} from './registration/service-registration';
