import type {} from 'axios';
import type { CallOptions } from '../../core/src/door.js';

declare module 'axios' {
  interface AxiosRequestConfig {
    loadBalancer?: CallOptions;
  }
}
