import { Readable } from 'node:stream';
import type { CallOptions } from '../../core/src/door';
import type { AxiosError, AxiosInstance, AxiosResponse } from './axios-types';

/**
 * The standard `fetch`, for URLs whose host is a service's name.
 *
 * @example
 * const response = await client.fetch('http://users/42', { loadBalancer: { deadlineMs: 500 } });
 */
export type BalancedFetch = (
  input: string | URL | Request,
  init?: RequestInit & {
    /** Options for this call alone. Default: the service's. */
    readonly loadBalancer?: CallOptions;
  },
) => Promise<Response>;

const MAX_REDIRECTS = 20;
/** The `Response` constructor refuses a higher one, though `fetch` passes it on. */
const MAX_STATUS = 599;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
const BODILESS_STATUSES = [204, 205, 304];

/**
 * A `fetch` on top of a balanced axios instance. The global `fetch` could not set `Host` or a
 * connect timeout, nor say whether a refused connection came before or after a redirect.
 */
export function balancedFetch(axios: AxiosInstance): BalancedFetch {
  return async (input, init) => {
    const request = new Request(input, init);
    // A `Request` follows its signal only weakly, and may be collected while the body still flows.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
    signal?.throwIfAborted();
    let response: AxiosResponse;
    try {
      response = await axios.request({
        url: request.url,
        method: request.method,
        headers: { accept: '*/*', 'content-type': false, ...Object.fromEntries(request.headers) },
        data: await bodyOf(request, init),
        transformRequest: [],
        transformResponse: [],
        responseType: 'stream',
        validateStatus: null,
        maxRedirects: request.redirect === 'follow' ? MAX_REDIRECTS : 0,
        signal,
        loadBalancer: init?.loadBalancer,
      });
    } catch (error) {
      signal?.throwIfAborted();
      const { isAxiosError, cause = error } = error as AxiosError;
      throw isAxiosError ? new TypeError('fetch failed', { cause }) : error;
    }
    return toResponse(response, request, signal);
  };
}

/** Only a body that was given as a stream is sent as one. Any other is kept, so it can be retried. */
async function bodyOf(
  request: Request,
  init?: RequestInit,
): Promise<Buffer | Readable | undefined> {
  if (!request.body) return undefined;
  if (Symbol.asyncIterator in Object(init?.body)) return Readable.fromWeb(request.body);
  return Buffer.from(await request.arrayBuffer());
}

function toResponse(answer: AxiosResponse, request: Request, signal?: AbortSignal): Response {
  const { status, statusText } = answer;
  const body = answer.data as Readable;
  if (request.redirect === 'error' && REDIRECT_STATUSES.includes(status)) {
    body.destroy();
    throw new TypeError('fetch failed', { cause: new Error('unexpected redirect') });
  }
  const headers = new Headers();
  for (const [name, values] of Object.entries(answer.headers)) {
    for (const value of [values].flat()) headers.append(name, String(value));
  }
  const hasBody = request.method !== 'HEAD' && !BODILESS_STATUSES.includes(status);
  if (!hasBody) body.resume();
  const response = new Response(hasBody ? webStreamOf(body, signal) : null, {
    status: Math.min(status, MAX_STATUS),
    statusText,
    headers,
  });

  const last = answer.request as LastRequest | undefined;
  const redirected = Boolean(last?.res?.responseUrl && last._redirectable?._isRedirect);
  const url = redirected ? last!.res!.responseUrl : request.url.replace(/#.*/, '');
  return Object.defineProperties(response, {
    status: { value: status },
    url: { value: url },
    redirected: { value: redirected },
  });
}

/** What follow-redirects leaves on the last request of a chain. */
interface LastRequest {
  readonly res?: { readonly responseUrl?: string };
  readonly _redirectable?: { readonly _isRedirect?: boolean };
}

/** Reads ahead a little, so that a short body which nobody reads still frees its connection. */
function webStreamOf(body: Readable, signal?: AbortSignal): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer> = body[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      type: 'bytes',
      async pull(controller) {
        const { done, value } = await chunks.next().catch((cause: unknown) => {
          throw signal?.aborted ? signal.reason : new TypeError('terminated', { cause });
        });
        if (!done) return controller.enqueue(new Uint8Array(value));
        controller.close();
        controller.byobRequest?.respond(0);
      },
      cancel: () => void body.destroy(),
    },
    { highWaterMark: 64 * 1024 },
  );
}
