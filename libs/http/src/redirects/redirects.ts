import type { AxiosRequest, AxiosStatic } from '../axios-types';
import { copyOf } from '../copy-request';
import type { HopPlan, Redirect } from '../hops/hop';
import type { Upload } from '../hops/upload';
import { basicAuthOf, headersWhere, secretsOf } from './credentials';
import type { Destination } from '../contracts';
import { ServerNames } from './server-names';
import { type NextRequest, nodeOptionsOf, partsOf, toAxiosRequest } from './next-request';

/** As in axios. */
const DEFAULT_MAX_REDIRECTS = 21;

/** `same-server` while every redirect has stayed on the server. */
export type Followed = 'same-server' | 'other-host' | undefined;

/**
 * Follows the redirects of one attempt, whichever transport sends its hops, by axios's rules. One
 * that names the service stays on the same server, as a relative one does.
 */
export class Redirects {
  followed: Followed;
  readonly #names: ServerNames;
  readonly #auth: string | undefined;
  /** A hook's edits last for the rest of the chain. */
  #next: NextRequest | undefined;
  #hasBody = true;
  #count = 0;

  constructor(
    private readonly axios: AxiosStatic,
    destination: Destination,
    private readonly first: AxiosRequest,
    private readonly upload: Upload | undefined,
    private readonly addedHeaders: readonly string[] = [],
  ) {
    this.#names = new ServerNames(destination, first.url!, first.headers.get?.('host'));
    this.#auth = basicAuthOf(first, new URL(first.url!));
  }

  /** The hop that follows `redirect`. Throws as axios does if there can be none. */
  after(redirect: Redirect): { request: AxiosRequest; plan: HopPlan } {
    const next = (this.#next ??= this.#start(redirect));
    if (++this.#count > next.maxRedirects) {
      const message = 'Maximum number of redirects exceeded';
      throw this.#error('ERR_FR_TOO_MANY_REDIRECTS', message, redirect);
    }
    try {
      const request = this.#follow(redirect, next);
      const follows = next.followRedirects !== false;
      const upload = this.#hasBody ? this.upload : undefined;
      return { request, plan: { follows, upload, nodeOptions: nodeOptionsOf(next) } };
    } catch (cause) {
      const message = `Redirected request failed: ${(cause as Error | undefined)?.message}`;
      throw this.#error('ERR_FR_REDIRECTION_FAILURE', message, redirect, { cause });
    }
  }

  #start({ url, sentHeaders }: Redirect): NextRequest {
    const { method = 'get', httpAgent, httpsAgent, maxRedirects } = this.first;
    return {
      ...partsOf(new URL(url)),
      method: method.toUpperCase(),
      headers: headersWhere(sentHeaders, (name) => !(this.#auth && name === 'authorization')),
      auth: this.#auth,
      agents: { http: httpAgent, https: httpsAgent },
      maxRedirects: maxRedirects || DEFAULT_MAX_REDIRECTS,
    };
  }

  #follow({ status, headers, url }: Redirect, next: NextRequest): AxiosRequest {
    const from = new URL(url);
    const before = { url, method: next.method, headers: { Host: from.host, ...next.headers } };
    const named = new URL(headers.location!, from);
    const onServer = this.followed === 'other-host' ? undefined : this.#names.locate(named);
    const to = onServer ?? named;

    if (turnsIntoGet(status, next.method)) this.#dropBody(next);
    const isSecret = secretsOf(this.first);
    next.headers = headersWhere(next.headers, (name) => {
      if (name === 'host') return onServer !== undefined;
      if (!onServer && this.addedHeaders.includes(name)) return false;
      return name !== 'proxy-authorization' && (to.origin === from.origin || !isSecret(name));
    });
    next.auth = to.origin === this.#names.origin ? this.#auth : undefined;
    Object.assign(next, partsOf(to));
    const hook = this.first.beforeRedirect as ((...details: object[]) => void) | undefined;
    hook?.(next, { headers, statusCode: status }, before);

    const request = toAxiosRequest(next, copyOf(this.first), this.axios);
    if (!this.#hasBody) request.data = undefined;
    this.followed =
      new URL(request.url!).origin === onServer?.origin ? 'same-server' : 'other-host';
    return request;
  }

  #dropBody(next: NextRequest): void {
    next.method = 'GET';
    next.headers = headersWhere(next.headers, (name) => !name.startsWith('content-'));
    this.#hasBody = false;
    this.upload?.release();
  }

  #error(code: string, message: string, { request }: Redirect, options?: ErrorOptions): Error {
    const error = Object.assign(new Error(message, options), { name: `Error [${code}]`, code });
    return this.axios.AxiosError.from(error, code, this.first, request);
  }
}

export function turnsIntoGet(status: number, method: string): boolean {
  if (status === 303) return method !== 'GET' && method !== 'HEAD';
  return (status === 301 || status === 302) && method === 'POST';
}
