import type {} from 'axios';
import type { CallOptions } from '../../core/src/door.js';

declare module 'axios' {
  interface AxiosRequestConfig {
    /** Options for this call alone, if it is balanced. Default: the service's. */
    loadBalancer?: CallOptions;
  }
}
