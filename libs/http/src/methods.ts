// What a request's method promises, by RFC 9110, section 9.2. QUERY has a standard of its own.
import type { AxiosRequest } from './axios-types';

const SAFE_METHODS = new Set(['get', 'head', 'options', 'query', 'trace']);
const IDEMPOTENT_METHODS = new Set([...SAFE_METHODS, 'put', 'delete']);

/** A write with one of these fails its own condition when it runs a second time. */
const PRECONDITIONS = ['if-match', 'if-none-match', 'if-unmodified-since'];

/** Whether it changes nothing. */
export function isSafe({ method = 'get' }: { readonly method?: string }): boolean {
  return SAFE_METHODS.has(method.toLowerCase());
}

/** Whether a second run gives the caller what the first would have. */
export function isIdempotent(request: AxiosRequest): boolean {
  if (isSafe(request)) return true;
  const { method, headers } = request;
  return (
    IDEMPOTENT_METHODS.has(method!.toLowerCase()) &&
    !PRECONDITIONS.some((name) => headers.get(name))
  );
}
