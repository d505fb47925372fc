export { LoadBalancedClientFactory } from './client-factory';
export type {
  LoadBalancedClientOptions,
  LoadBalancedGrpcOptions,
  LoadBalancedTcpOptions,
} from './client-options';
export {
  type LoadBalancedClientAsyncOptions,
  type LoadBalancedClientOptionsFactory,
  LoadBalancedClientsModule,
} from './clients.module';
