import { Upload } from '../hops/upload';
import { turnsIntoGet } from '../redirects/redirects';
import type { FetchArguments } from './fetch-arguments';
import { NetworkError } from './network-error';
import { policyIn, refererFor } from './referrer';
import { MAX_KEPT_BYTES } from './request-body';

const MAX_REDIRECTS = 20;

const CONDITIONS = /^if-((none-)?match|(un)?modified-since|range)$/;
const BODY_HEADERS =
  /^(content-(encoding|language|location|type|length)|transfer-encoding|expect)$/;
const ORIGIN_HEADERS = /^(authorization|proxy-authorization|cookie|host)$/;
/** The global `fetch` refuses these, because the connection and the framing are its own. */
const CONNECTION_HEADERS = /^(expect|keep-alive|transfer-encoding|upgrade)$/;

/** What a `fetch` asks for next. Each redirect changes it, by the rules of the Fetch standard. */
export class FetchRequest {
  /** Without its fragment. */
  url: string;
  method: string;
  body: Buffer | Upload | undefined;
  redirects = 0;
  /** By their names in lower case. */
  readonly #headers: Map<string, string>;
  readonly #defaults = new Map<string, string>();
  #referrer: string;
  #referrerPolicy: string;

  constructor({ settings: request, headers }: FetchArguments) {
    this.url = withoutFragment(overHttp(request.url));
    this.method = request.method;
    this.#headers = headers;
    this.#referrerPolicy = request.referrerPolicy;
    this.#referrer = refererFor(this.url, request.referrer, request.referrerPolicy);
    this.#addDefaults(request);
  }

  /** Treats the headers that describe the connection as the global `fetch` does. */
  refuseConnectionHeaders(): void {
    this.#headers.delete('host');
    const refused = this.#names(CONNECTION_HEADERS)[0];
    if (refused) throw new NetworkError(`invalid ${refused} header`);
  }

  /** Writes the headers into those of axios, where `false` keeps it from adding its own. */
  copyHeadersTo(headers: Record<string, unknown>, added?: object): void {
    for (const [name, value] of this.#headers) {
      // A header called `set` or `get` would hide the method of that name.
      headers[name in headers ? name.toUpperCase() : name] = value;
    }
    // A header that the call's scope adds later takes the place of a default.
    for (const [name, value] of this.#defaults) {
      if (!added || !(name in added)) headers[name] = value;
    }
    if (this.#referrer) headers.referer = this.#referrer;
    if (this.#headers.has('transfer-encoding')) headers['content-length'] = false;
    else if (!(this.body instanceof Upload)) delete headers['content-length'];
  }

  /** Makes this the request that a redirect asks for. */
  redirectTo(to: URL, status: number, referrerPolicy: unknown): void {
    if (to.protocol !== 'http:' && to.protocol !== 'https:')
      throw new NetworkError('URL scheme must be a HTTP(S) scheme');
    if (to.username || to.password) throw new NetworkError('redirect to a URL with credentials');
    if (++this.redirects > MAX_REDIRECTS) throw new NetworkError('redirect count exceeded');

    if (turnsIntoGet(status, this.method)) {
      this.method = 'GET';
      this.body = undefined;
      this.#drop(BODY_HEADERS);
    } else if (this.body instanceof Upload && !this.body.isWhole) {
      const limit = `${MAX_KEPT_BYTES / 2 ** 20} MiB`;
      throw new NetworkError(
        `a stream of more than ${limit} cannot be sent again after a ${status}`,
      );
    }
    if (to.origin !== new URL(this.url).origin) this.#drop(ORIGIN_HEADERS);
    this.url = withoutFragment(to.href);
    this.#referrerPolicy = policyIn(referrerPolicy) ?? this.#referrerPolicy;
    this.#referrer = refererFor(this.url, this.#referrer, this.#referrerPolicy);
  }

  /** Those of Node's own `fetch`. */
  #addDefaults({ cache, mode }: FetchArguments['settings']): void {
    const headers = this.#headers;
    const add = (name: string, value: string): unknown =>
      headers.has(name) || this.#defaults.set(name, value);
    const isConditional =
      cache === 'default' && headers.size > 0 && this.#names(CONDITIONS).length > 0;
    if (cache === 'no-cache') add('cache-control', 'max-age=0');
    if (cache === 'no-store' || cache === 'reload' || isConditional) {
      add('pragma', 'no-cache');
      add('cache-control', 'no-cache');
    }
    add('accept', '*/*');
    add('accept-language', '*');
    add('sec-fetch-mode', mode);
    add('user-agent', 'node');
    const encodings = this.url.startsWith('https:') ? 'br, gzip, deflate' : 'gzip, deflate';
    add('accept-encoding', headers.has('range') ? 'identity' : encodings);
  }

  #names(pattern: RegExp): string[] {
    return [...this.#headers.keys()].filter((name) => pattern.test(name));
  }

  #drop(pattern: RegExp): void {
    for (const name of this.#names(pattern)) this.#headers.delete(name);
  }
}

/** The standard's rules for redirects and origins know no `lb:`. */
function overHttp(url: string): string {
  return url.startsWith('lb:') ? new URL(url.replace('lb:', 'http:')).href : url;
}

function withoutFragment(url: string): string {
  const end = url.indexOf('#');
  return end < 0 ? url : url.slice(0, end);
}
