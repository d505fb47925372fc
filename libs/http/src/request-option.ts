// Adds `loadBalancer` to the request options of axios's CommonJS types; the reference does the same
// for its ESM types. Which of them an app sees depends on its version of @nestjs/axios.
// oxlint-disable-next-line typescript/triple-slash-reference -- an import would also run at run time
/// <reference path="./request-option-esm.mts" preserve="true" />
import type {} from 'axios';
import type { CallOptions } from '../../core/src/door';

declare module 'axios' {
  interface AxiosRequestConfig {
    /** Options for this call alone, if it is balanced. Default: the service's. */
    loadBalancer?: CallOptions;
  }
}
