// What the error of an adapter that we do not drive can prove about its request.
import { subscribe } from 'node:diagnostics_channel';
import { causesOf, classifySocketError, namesAnother } from '../../core/src/door';
import type { AxiosError, AxiosRequest } from './axios-types';

/** A request of undici's, and so one hop of the global `fetch`. */
interface FetchHop {
  /** A client that is tied to one origin need not name it. */
  readonly origin: string | URL | undefined;
  readonly method: string;
}

/** By the error that ended them. `fetch` hides its redirects, so only undici can tell which it was. */
let failedHops: WeakMap<object, FetchHop[]> | undefined;

/** Call it before a request whose error `neverLeft` may be asked about. */
export function watchFetch(): void {
  if (failedHops) return;
  const hops = (failedHops = new WeakMap());
  subscribe('undici:request:error', (message) => {
    const { error, request } = message as { error: unknown; request: FetchHop };
    // An abort may have any value as its reason, and one error may end many requests.
    if (classifySocketError(error) !== 'unsent') return;
    const { origin, method } = request;
    hops.set(error as object, [...(hops.get(error as object) ?? []), { origin, method }]);
  });
}

/**
 * Whether `error` is a failure to connect, and that of `request` itself. After a redirect it would
 * look much the same, although the request has run.
 */
export function neverLeft(error: AxiosError | undefined, request: AxiosRequest): boolean {
  if (classifySocketError(error) !== 'unsent') return false;
  const url = urlOf(request);
  const { config: last = request } = error!;
  if (!url || urlOf(last)?.origin !== url.origin || last.method !== request.method) return false;
  const hops = causesOf(error).flatMap((cause) => failedHops?.get(cause) ?? []);
  const isFirst = ({ origin = url, method }: FetchHop): boolean =>
    urlOf({ url: String(origin) })?.origin === url.origin &&
    method.toLowerCase() === request.method?.toLowerCase();
  if (hops.length > 0 ? !hops.every(isFirst) : mayHaveRedirected(error!.request)) return false;
  const { host, port } = request.proxy || addressOf(url);
  return !namesAnother(error, { host, port, metadata: {} });
}

/** `sent` is a `Request` of axios's fetch adapter, which hides its redirects, or one of follow-redirects. */
function mayHaveRedirected(sent: unknown): boolean {
  if (sent instanceof Request) return sent.redirect === 'follow';
  return Reflect.get(Object(sent), '_redirectCount') > 0;
}

function urlOf({ url = '', baseURL }: Pick<AxiosRequest, 'url' | 'baseURL'>): URL | undefined {
  return URL.canParse(url, baseURL || undefined) ? new URL(url, baseURL || undefined) : undefined;
}

function addressOf({ protocol, hostname, port }: URL): { host: string; port: number } {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port) || (protocol === 'https:' ? 443 : 80),
  };
}
