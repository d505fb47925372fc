import type { Agent, IncomingHttpHeaders } from 'node:http';
import { type Clock, withTimeout } from '../../../base/src/door';
import { isInBackground } from '../background';
import type { TlsOptions } from '../connection-options';
import type { ApiUrl } from './api-url';
import { type Credential, redact } from './credential';
import { exchange, type RawRequest } from './exchange';
import { type Product, refusalOf, wrongUrl } from './refusal';

/** A list repeats its key, and an unset value is left out. */
export type Params = Readonly<
  Record<string, string | number | boolean | readonly string[] | undefined>
>;

export interface ApiRequest {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly query?: Params;
  readonly json?: object;
  readonly form?: Params;
  /** The media type of the reply. Default: plain JSON. */
  readonly replyType?: string;
  /** In place of the endpoint's own. */
  readonly credential?: Credential;
  /** Statuses besides 2xx that are an answer, not a failure. */
  readonly accept?: readonly number[];
  /** How long the server may hold a long poll, on top of the timeout. */
  readonly holdMs?: number;
  /** Told when the reply begins, whatever its status. */
  readonly onHead?: RawRequest['onHead'];
  /** Takes each line of a successful reply as it comes, parsed if it is JSON. */
  readonly onLine?: (line: unknown) => void;
}

export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Parsed if it is JSON, else the text. */
  readonly body: unknown;
  /** The error for a body that this product would never send. */
  foreign(): Error;
  /** The error for a failure that the body reports under a 2xx status. */
  failure(): Error;
}

export interface EndpointConfig {
  readonly product: Product;
  readonly clock: Clock;
  readonly timeoutMs: number;
  readonly tls?: TlsOptions;
  readonly credential?: Credential;
  /** Keeps connections. Default: each request has its own. */
  readonly agent?: Agent;
}

/** The HTTP API of one registry server. */
export class Endpoint {
  /** Without credentials. */
  readonly url: string;
  readonly #origin: string;
  readonly #basePath: string;
  readonly #config: EndpointConfig;

  constructor({ origin, path }: ApiUrl, config: EndpointConfig) {
    this.url = origin + path;
    this.#origin = origin;
    this.#basePath = path;
    this.#config = config;
  }

  async send(request: ApiRequest, signal: AbortSignal): Promise<Reply> {
    const { product, clock, timeoutMs, tls, agent } = this.#config;
    const { method, credential = this.#config.credential, holdMs = 0, onHead, onLine } = request;
    const path = this.#basePath + request.path;
    const query = encode(request.query);
    const content = contentOf(request);
    const options = {
      ...tls,
      agent,
      method,
      path: query ? `${path}?${query}` : path,
      headers: {
        accept: request.replyType ?? 'application/json',
        ...(content && { 'content-type': content.type }),
        ...credential?.headers,
      },
    };
    const raw: RawRequest = {
      body: content?.text,
      isAwaited: holdMs === 0 && !isInBackground(signal),
      onHead,
      onLine: onLine && ((line) => onLine(parse(line))),
    };
    const { status, headers, text } = await withTimeout(
      clock,
      timeoutMs + holdMs,
      (deadline) => exchange(this.#origin, { ...options, signal: deadline }, raw),
      signal,
    );

    const asked = `${method} ${path}`;
    const foreign = (): Error => wrongUrl(product, `${asked} was answered by something else`);
    const failure = (): Error =>
      refusalOf(product, { asked, status, text: redact(text, credential), signed: !!credential });
    if (!request.accept?.includes(status)) {
      if (status >= 300) throw failure();
      // A web page that is served for every path would pass for a successful write.
      if (/^\s*</.test(text)) throw foreign();
    }
    return { status, headers, body: parse(text), foreign, failure };
  }
}

function contentOf({ json, form }: ApiRequest): { type: string; text: string } | undefined {
  if (json) return { type: 'application/json', text: JSON.stringify(json) };
  return form && { type: 'application/x-www-form-urlencoded;charset=UTF-8', text: encode(form) };
}

function encode(params: Params = {}): string {
  const pairs = Object.entries(params).flatMap(([key, values = []]) =>
    [values].flat().map((value): [string, string] => [key, String(value)]),
  );
  return new URLSearchParams(pairs).toString();
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
