// What the error of an adapter that we do not drive can prove about its request.
import { classifySocketError, namesAnother } from '../../core/src/door';
import type { AxiosError, AxiosRequest } from './axios-types';

/**
 * Whether `error` is a failure to connect, and that of `request` itself. After a redirect it would
 * look much the same, although the request has run.
 */
export function neverLeft(error: AxiosError | undefined, request: AxiosRequest): boolean {
  if (classifySocketError(error) !== 'unsent' || mayHaveRedirected(error!.request)) return false;
  const url = urlOf(request);
  const { config: last = request } = error!;
  if (!url || urlOf(last)?.origin !== url.origin || last.method !== request.method) return false;
  const { host, port } = request.proxy || addressOf(url);
  return !namesAnother(error, { host, port, metadata: {} });
}

/** `sent` is a `Request` of axios's fetch adapter, which hides its redirects, or one of follow-redirects. */
function mayHaveRedirected(sent: unknown): boolean {
  if (sent instanceof Request) return sent.redirect === 'follow';
  return Reflect.get(Object(sent), '_redirectCount') > 0;
}

function urlOf({ url = '', baseURL }: AxiosRequest): URL | undefined {
  return URL.canParse(url, baseURL || undefined) ? new URL(url, baseURL || undefined) : undefined;
}

function addressOf({ protocol, hostname, port }: URL): { host: string; port: number } {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port) || (protocol === 'https:' ? 443 : 80),
  };
}
