// What the other libs may use of this one. They import nothing else from it.
export type { AxiosStatic } from './axios-types';
export { type BalancedFetch, balancedFetch } from './balanced-fetch';
export type { Destination, RequestTransformer, Transport } from './contracts';
export { LoadBalancerInterceptor } from './load-balancer-interceptor';
export { PASSTHROUGH_PATTERN } from './passthrough';
export { reconstructURI } from './service-url';
