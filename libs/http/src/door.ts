// What the other libs may use of this one. They import nothing else from it.
export type { AxiosStatic } from './axios-types';
export type { Destination, RequestTransformer, Transport } from './contracts';
export type { BalancedFetch } from './fetch/balanced-fetch';
export { LoadBalancerInterceptor } from './load-balancer-interceptor';
export { PASSTHROUGH_PATTERN } from './passthrough';
export { reconstructURI } from './service-url';
