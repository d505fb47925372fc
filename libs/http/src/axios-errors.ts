import type { AxiosError, AxiosRequest, AxiosStatic } from './axios-types';

export function timeoutCode({ transitional }: AxiosRequest): string {
  return transitional?.clarifyTimeoutError ? 'ETIMEDOUT' : 'ECONNABORTED';
}

/** As axios's adapter words it. `sent` stands for Node's request, if one was made. */
export function timeoutError(
  axios: AxiosStatic,
  request: AxiosRequest,
  ms: number,
  sent?: unknown,
): AxiosError {
  const message = request.timeoutErrorMessage || `timeout of ${ms}ms exceeded`;
  return new axios.AxiosError(message, timeoutCode(request), request, sent);
}
