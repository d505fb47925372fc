// What the other libs may use of this one. They import nothing else from it.
export type { AxiosInstance, AxiosStatic } from './axios-types';
export type { Destination, RequestTransformer, Transport } from './contracts';
export type { BalancedFetch } from './fetch/balanced-fetch';
export { LoadBalancerInterceptor } from './load-balancer-interceptor';
export { ALL_OTHER_HOSTS, PASSTHROUGH_PATTERN } from './passthrough';
export { defaultPortOf, nameWithPort, reconstructURI, type ServiceAddress } from './service-url';
