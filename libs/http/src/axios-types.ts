// axios ships as ESM and as CommonJS, with separate classes and types. Importing it here could pick
// the other copy than the app's, so both its types and its values come by way of @nestjs/axios.
import type { HttpService } from '@nestjs/axios';

export type AxiosInstance = HttpService['axiosRef'];

/** An instance of any copy of axios. The types of two copies do not match each other. */
export interface AnyAxiosInstance {
  readonly defaults: object;
  readonly interceptors: { readonly request: { eject(id: number): void } };
}

export type AxiosRequest = Parameters<
  NonNullable<Parameters<AxiosInstance['interceptors']['request']['use']>[0]>
>[0];

export type AxiosResponse = Parameters<
  NonNullable<Parameters<AxiosInstance['interceptors']['response']['use']>[0]>
>[0];

export type AxiosAdapter = (request: AxiosRequest) => Promise<AxiosResponse>;

export interface AxiosError extends Error {
  code?: string;
  config?: AxiosRequest;
  request?: unknown;
  response?: AxiosResponse;
  isAxiosError?: boolean;
}

/** What is needed of axios's default export. */
export interface AxiosStatic {
  readonly defaults: Pick<AxiosRequest, 'adapter'>;
  getAdapter(adapter: AxiosRequest['adapter'], request?: AxiosRequest): AxiosAdapter;
  create(): AxiosInstance;
  mergeConfig(below: object, above: object): object;
  readonly VERSION: string;
  readonly Axios: new (defaults: object) => Pick<AxiosInstance, 'getUri'>;
  readonly AxiosHeaders: new () => AxiosResponse['headers'];
  readonly AxiosError: {
    new (message: string, ...details: ErrorDetails): AxiosError;
    from(cause: Error, ...details: ErrorDetails): AxiosError;
  };
  readonly CanceledError: new (
    message?: string,
    config?: AxiosRequest,
    request?: unknown,
  ) => AxiosError;
}

type ErrorDetails = [
  code?: string,
  config?: AxiosRequest,
  request?: unknown,
  response?: AxiosResponse,
];
