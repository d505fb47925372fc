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

/**
 * For an error that axios is to wrap. Its older versions read a `DOMException` in a way that throws,
 * inside a listener, which ends the process.
 */
export function asPlainError(error: unknown): unknown {
  if (!(error instanceof DOMException)) return error;
  return Object.assign(new Error(error.message, { cause: error }), { name: error.name });
}
