// Reads the arguments of `fetch`. The standard does that by making a `Request`, which with a body and a
// signal costs a third of a whole call. So the usual arguments are read here, and all others by it.
import { defaultMaxListeners, getMaxListeners, setMaxListeners } from 'node:events';
import type { Upload } from '../hops/upload';
import { bodyOf } from './request-body';

export type FetchInput = string | URL | Request;
export type FetchInit = RequestInit & { readonly loadBalancer?: unknown };

type Settings =
  'cache' | 'integrity' | 'method' | 'mode' | 'redirect' | 'referrer' | 'referrerPolicy' | 'url';

export interface FetchArguments {
  readonly settings: Pick<Request, Settings>;
  /** By their names in lower case. */
  readonly headers: Map<string, string>;
  /** Unset if nothing can abort the call, which saves each attempt a listener. */
  readonly signal: AbortSignal | undefined;
  readonly body: Buffer | (() => Promise<Buffer | Upload>) | undefined;
}

const USUAL_MEMBERS = new Set(['method', 'headers', 'body', 'signal', 'redirect', 'loadBalancer']);
const USUAL_METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']);
const REDIRECT_MODES = new Set(['follow', 'manual', 'error']);

/** As the global `fetch` allows on a signal, which many calls may share. */
const MAX_LISTENERS = 1500;

/** Throws as the global `fetch` does. */
export function readArguments(input: FetchInput, init: FetchInit | undefined): FetchArguments {
  return (
    (!(input instanceof Request) && readUsual(String(input), init ?? {})) || readAny(input, init)
  );
}

function readUsual(address: string, init: FetchInit): FetchArguments | undefined {
  if (Object.getPrototypeOf(init) !== Object.prototype) return undefined;
  for (const name in init)
    if (!USUAL_MEMBERS.has(name) && Reflect.get(init, name) !== undefined) return undefined;
  const { method = 'GET', redirect = 'follow', body, signal } = init;
  if (!USUAL_METHODS.has(method) || !REDIRECT_MODES.has(redirect)) return undefined;
  if (body != null && (typeof body !== 'string' || method === 'GET' || method === 'HEAD'))
    return undefined;
  if ((signal != null && !(signal instanceof AbortSignal)) || !URL.canParse(address))
    return undefined;
  const { href: url, username, password } = new URL(address);
  if (username || password) return undefined;

  const headers = new Map(init.headers === undefined ? undefined : new Headers(init.headers));
  if (body != null && !headers.has('content-type'))
    headers.set('content-type', 'text/plain;charset=UTF-8');
  if (signal) allowSharing(signal);
  return {
    settings: {
      url,
      method,
      redirect,
      cache: 'default',
      integrity: '',
      mode: 'cors',
      referrer: 'about:client',
      referrerPolicy: '',
    },
    headers,
    signal: signal ?? undefined,
    body: body == null ? undefined : Buffer.from(body),
  };
}

function readAny(input: FetchInput, init: FetchInit | undefined): FetchArguments {
  const isRequest = input instanceof Request;
  // Any member of `init`, even ours, would make a `Request` forget its referrer.
  const isOursAlone = isRequest && init?.loadBalancer && Object.keys(init).length === 1;
  const request = new Request(input, isOursAlone ? undefined : init);
  const given = init?.body;
  return {
    settings: request,
    headers: new Map(request.headers),
    signal: isRequest || init?.signal ? request.signal : undefined,
    body: request.body ? () => bodyOf(request, given) : undefined,
  };
}

function allowSharing(signal: AbortSignal): void {
  // Versions of Node whose signals have no limit throw here, or say 0.
  try {
    if (getMaxListeners(signal) === defaultMaxListeners) setMaxListeners(MAX_LISTENERS, signal);
  } catch {}
}
