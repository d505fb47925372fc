import type { IncomingMessage } from 'node:http';
import type { Cancel } from '../../../base/src/door';
import {
  type AttemptRecord,
  type CallOptions,
  DeadlineExceededError,
  type Server,
} from '../../../core/src/door';
import { AxiosExchange, type Wiring } from '../axios-exchange';
import { isIdempotent } from '../methods';
import type { AxiosAdapter, AxiosError, AxiosRequest, AxiosResponse } from '../axios-types';
import { unlessCancelled } from '../cancellation';
import type { Destination, Destinations } from '../contracts';
import { type ArrivedBody, Hop } from '../hops/hop';
import { sendHop } from '../hops/send-hop';
import { isPipeable, Upload } from '../hops/upload';
import { Home } from '../redirects/home';
import { isNameOf, parseServiceUrl, type ServiceAddress, type ServiceUrl } from '../service-url';
import { type Outgoing, streamedBody, takeLength, UnsendableError, wholeBody } from './outgoing';
import { type Handler, Receiver } from './receiver';

export interface FetchWiring extends Wiring {
  readonly destinations: Destinations;
  /** Sends what the transport does not. */
  readonly adapter: AxiosAdapter;
}

/**
 * The dispatcher of one `fetch`, which calls it for the request and then for each redirect. Those
 * that stay with the service go through the attempt loop, starting at the server that gave them.
 */
export class FetchCall {
  /** The attempts of all its hops. */
  readonly records: AttemptRecord[] = [];
  #destination: Destination | undefined;
  #startedAt = 0;
  #receiver: Receiver | undefined;
  /** The server of the last hop. Unset once a redirect has led elsewhere. */
  #server: Server | undefined;
  /** An error of the balancer's or of a transformer's, which is no network error. */
  #ownError: unknown;

  constructor(
    private readonly wiring: FetchWiring,
    private readonly address: ServiceAddress,
    private options: CallOptions,
    private readonly input: Request | undefined,
    private readonly init: RequestInit | undefined,
  ) {}

  dispatch(outgoing: Outgoing, handler: Handler): boolean {
    const isRedirect = this.#receiver !== undefined;
    this.#receiver?.discard();
    const receiver = new Receiver(handler, this.init?.signal ?? this.input?.signal);
    this.#receiver = receiver;
    void this.#send(outgoing, receiver, isRedirect);
    return true;
  }

  /** What the caller gets when `fetch` has rejected with `error`. */
  failedWith(error: unknown): unknown {
    this.#receiver?.discard();
    return this.#ownError ?? error;
  }

  async #send(outgoing: Outgoing, receiver: Receiver, isRedirect: boolean): Promise<void> {
    const cancelDeadline = isRedirect ? this.#keepDeadline(receiver) : undefined;
    try {
      const request = this.#toRequest(outgoing, receiver);
      const length = takeLength(request.headers);
      if (outgoing.body) await this.#addBody(request, outgoing.body, length);
      if (receiver.reason) return;
      const url = parseServiceUrl(request.url!)!;
      const isAway =
        isRedirect && !(this.#server && isNameOf(this.#destination!.balancer.name, url));
      const response = await (isAway ? this.#sendAway(request) : this.#balance(request, url));
      this.#respond(response, outgoing, receiver);
    } catch (error) {
      if (!receiver.reason) receiver.fail(this.#asNetworkError(error));
    } finally {
      cancelDeadline?.();
    }
  }

  #toRequest({ origin, path, method, headers }: Outgoing, receiver: Receiver): AxiosRequest {
    return {
      url: origin + path,
      method: method.toLowerCase(),
      headers: Object.assign(new this.wiring.axios.AxiosHeaders(), headers),
      data: undefined,
      responseType: 'stream',
      decompress: false,
      validateStatus: null,
      timeout: 0,
      proxy: false,
      cancelToken: receiver,
    } as unknown as AxiosRequest;
  }

  /** `fetch` gives every body as a stream, with a length unless it was given as one. */
  async #addBody(
    request: AxiosRequest,
    body: AsyncIterable<Uint8Array>,
    length: number | undefined,
  ): Promise<void> {
    const given: unknown = this.init?.body;
    const mayBeStream = given
      ? Symbol.asyncIterator in Object(given)
      : this.input?.headers.has('content-length');
    const isStream = length === undefined || mayBeStream;
    request.data = isStream ? streamedBody(body, length) : await wholeBody(body, length);
    if (isStream && length !== undefined) request.headers['content-length'] = String(length);
  }

  async #balance(request: AxiosRequest, url: ServiceUrl): Promise<AxiosResponse> {
    const { wiring, options } = this;
    const upload = isPipeable(request.data) ? new Upload(request.data) : undefined;
    if (!this.#destination) {
      const found = wiring.destinations.destinationAt(this.address);
      this.#destination = found instanceof Promise ? await unlessCancelled(found, request) : found;
      this.#startedAt = wiring.clock.now();
    }
    const answers: [answer: unknown, server: Server][] = [];
    const exchange = new AxiosExchange(wiring, this.#destination, {
      request,
      url,
      adapter: wiring.adapter,
      hasOwnTimeout: false,
      upload,
      firstServer: this.#server,
      records: this.records,
      onAnswer: (answer, server) => answers.push([answer, server]),
    });
    // What comes after a request that may not run twice belongs to the server that ran it.
    if (!(options.idempotent ?? (options.safe || isIdempotent(request))))
      this.options = { ...options, retry: false };
    const response = await this.#destination.balancer.run(exchange, options);
    this.#server = answers.find(([answer]) => answer === response)![1];
    return response as AxiosResponse;
  }

  #sendAway(request: AxiosRequest): Promise<AxiosResponse> {
    const { adapter, agents } = this.wiring;
    const { connectTimeoutMs, readTimeoutMs } = this.#destination!.config;
    this.#server = undefined;
    request.timeout = readTimeoutMs;
    return sendHop(adapter, request, new Hop({ follows: false }), agents.get(connectTimeoutMs));
  }

  /** The attempt loop knows only its own hop, and the deadline covers them all. */
  #keepDeadline(receiver: Receiver): Cancel | undefined {
    const { balancer, config } = this.#destination!;
    const { clock } = this.wiring;
    const deadlineMs = this.options.deadlineMs ?? config.deadlineMs;
    if (deadlineMs === undefined) return undefined;
    const expire = (): void => receiver.abort(new DeadlineExceededError(balancer.name, deadlineMs));
    return clock.schedule(this.#startedAt + deadlineMs - clock.now(), expire, true);
  }

  #respond(response: AxiosResponse, { origin }: Outgoing, receiver: Receiver): void {
    const { status, statusText } = response;
    const body = response.data as IncomingMessage | ArrivedBody;
    let headers = body.rawHeaders ?? linesOf(response);
    const follows = (this.init?.redirect ?? this.input?.redirect ?? 'follow') === 'follow';
    if (follows && this.#server && status >= 300 && status < 400) {
      headers = this.#withLogicalLocation(headers, response.config, origin);
    }
    // Node reads the phrase as Latin-1, and `fetch` as UTF-8.
    const isAscii = !/[\x80-\xff]/.test(statusText);
    receiver.respond(
      status,
      isAscii ? statusText : Buffer.from(statusText, 'latin1').toString(),
      headers,
      body,
    );
  }

  /** Names the service where the server has named itself, or `fetch` would see another origin. */
  #withLogicalLocation(lines: string[], { url, headers }: AxiosRequest, origin: string): string[] {
    const home = new Home(this.#destination!.balancer.name, url!, headers.get('host'));
    return lines.map((text, index) => {
      if (index % 2 === 0 || lines[index - 1]!.toLowerCase() !== 'location') return text;
      const named = /^([a-z]+:)?\/\/[^/?#\\]*/i.exec(text)?.[0];
      if (!named || !URL.canParse(named, url)) return text;
      const isHome = home.locate(new URL(named, url))?.origin === home.origin;
      return isHome ? origin + text.slice(named.length) : text;
    });
  }

  #asNetworkError(error: unknown): unknown {
    const { isAxiosError, cause = error } = (error ?? {}) as AxiosError;
    if (isAxiosError) return cause;
    if (!(error instanceof DeadlineExceededError || error instanceof UnsendableError))
      this.#ownError = error;
    return error ?? new Error('A transformer failed');
  }
}

/** For a body that a transformer has had wrapped, as by `maxContentLength`. */
function linesOf({ headers }: AxiosResponse): string[] {
  return Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => [name, String(value)]),
  );
}
