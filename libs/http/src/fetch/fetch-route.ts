import { abortable, type Cancel } from '../../../base/src/door';
import {
  type AttemptRecord,
  type CallOptions,
  DeadlineExceededError,
  type ResolvedOptions,
  type Server,
} from '../../../core/src/door';
import { AxiosExchange, type Wiring } from '../axios-exchange';
import type { AxiosAdapter, AxiosRequest, AxiosResponse } from '../axios-types';
import { CancelToken } from '../cancel-token';
import type { Destination, Destinations } from '../contracts';
import { Hop } from '../hops/hop';
import { sendHop } from '../hops/send-hop';
import { Upload } from '../hops/upload';
import { isIdempotent, isSafe } from '../methods';
import { ServerNames } from '../redirects/server-names';
import { parseServiceUrl, routeOf, type ServiceUrl } from '../service-url';
import type { FetchRequest } from './fetch-request';

export interface FetchWiring extends Wiring {
  readonly destinations: Destinations;
  /** axios's http adapter, which sends what the transport does not. */
  readonly adapter: AxiosAdapter;
}

/**
 * Sends the request of one `fetch`, and then that of each redirect. Those that stay with the service
 * go through the attempt loop, starting at the server that gave the redirect.
 */
export class FetchRoute {
  /** The attempts of all its hops. */
  readonly records: AttemptRecord[] = [];
  #destination: Destination | undefined;
  /** Settled at the first hop. */
  #options: ResolvedOptions = {};
  #isSafe = false;
  #startedAt = 0;
  /** The server of the last hop. Unset once a redirect has led elsewhere. */
  #server: Server | undefined;
  /** Cancelled when the deadline passes. */
  readonly #expiry = new CancelToken();

  constructor(
    private readonly wiring: FetchWiring,
    private readonly address: ServiceUrl,
    private readonly own: CallOptions | undefined,
  ) {}

  get deadlineError(): unknown {
    return this.#expiry.reason;
  }

  /** That of the call's scope, if one has been aborted. */
  get abortedSignal(): AbortSignal | undefined {
    return this.#options.scope?.signals?.find(({ aborted }) => aborted);
  }

  async send(next: FetchRequest, signal: AbortSignal | undefined): Promise<AxiosResponse> {
    if (!this.#destination) {
      const found = this.wiring.destinations.destinationAt(this.address);
      this.#begin(found instanceof Promise ? await abortable(found, signal) : found, next);
    }
    const upload = next.body instanceof Upload ? next.body : undefined;
    const url = parseServiceUrl(next.url)!;
    if (next.redirects > 0 && !(this.#server && this.#destination!.isNamedBy(url)))
      return this.#sendToOtherHost(this.#toAxiosRequest(next, signal), upload);
    return this.#balance(this.#toAxiosRequest(next, signal, this.#options.headers), url, upload);
  }

  /** The attempt loop enforces the time limits on one hop. This does on all that follows the first. */
  watchDeadline(): Cancel {
    const { balancer, config } = this.#destination!;
    const { clock } = this.wiring;
    const { deadlineMs = config.deadlineMs, scope } = this.#options;
    const expire = (ms: number): void =>
      this.#expiry.cancel(new DeadlineExceededError(balancer.name, ms));
    const inherited = scope?.inherited?.covers(this.#isSafe) ? scope.inherited.budget : undefined;
    const cancels = [scope?.total, inherited].map((it) => it?.onSpent(() => expire(it.totalMs)));
    if (deadlineMs !== undefined) {
      const leftMs = this.#startedAt + deadlineMs - clock.now();
      cancels.push(clock.schedule(leftMs, () => expire(deadlineMs), true));
    }
    return () => cancels.forEach((cancel) => cancel?.());
  }

  /** Names the service where the server has named itself, which would else count as another origin. */
  withServiceName(target: URL, { config }: AxiosResponse, from: string): URL {
    if (!this.#server) return target;
    const names = new ServerNames(this.#destination!, config.url!, config.headers.get('host'));
    if (names.locate(target)?.origin !== names.origin) return target;
    return new URL(target.href.replace(/^[a-z]+:\/\/[^/?#]*/, () => new URL(from).origin));
  }

  #begin(destination: Destination, first: FetchRequest): void {
    const route = routeOf(first.method, parseServiceUrl(first.url)!);
    this.#destination = destination;
    this.#options = destination.balancer.resolve(route, this.own);
    this.#isSafe = this.#options.idempotent !== false && (this.#options.safe ?? isSafe(first));
    this.#startedAt = this.wiring.clock.now();
  }

  #toAxiosRequest(
    next: FetchRequest,
    signal: AbortSignal | undefined,
    added?: object,
  ): AxiosRequest {
    const { url, method, body } = next;
    const headers = new this.wiring.axios.AxiosHeaders();
    next.copyHeadersTo(headers, added);
    const request = {
      url,
      method: method.toLowerCase(),
      headers,
      data: body instanceof Upload ? body.source : body?.length ? body : undefined,
      responseType: 'stream',
      decompress: false,
      validateStatus: null,
      timeout: 0,
      proxy: false,
      signal,
    } as unknown as AxiosRequest;
    this.#expiry.attachTo(request);
    return request;
  }

  async #balance(request: AxiosRequest, url: ServiceUrl, upload?: Upload): Promise<AxiosResponse> {
    const { wiring } = this;
    const [destination, options] = [this.#destination!, this.#options];
    const answers: [answer: unknown, server: Server][] = [];
    const exchange = new AxiosExchange(wiring, destination, {
      request,
      url,
      route: routeOf(request.method, url),
      options,
      adapter: wiring.adapter,
      hasOwnTimeout: false,
      upload,
      firstServer: this.#server,
      records: this.records,
      onAnswer: (answer, server) => answers.push([answer, server]),
    });
    // What comes after a request that may not run twice belongs to the server that ran it.
    if (!(options.idempotent ?? (options.safe || isIdempotent(request))))
      this.#options = { ...options, retry: false };
    const response = await destination.balancer.run(exchange, options);
    this.#server = answers.find(([answer]) => answer === response)?.[1];
    return response as AxiosResponse;
  }

  #sendToOtherHost(request: AxiosRequest, upload?: Upload): Promise<AxiosResponse> {
    const { adapter, agents } = this.wiring;
    const { connectTimeoutMs, readTimeoutMs } = this.#destination!.config;
    this.#server = undefined;
    const { scope, readTimeoutMs: ownMs } = this.#options;
    request.timeout = ownMs ?? readTimeoutMs;
    if (scope?.signals) {
      const own = request.signal ? [request.signal as AbortSignal] : [];
      request.signal = AbortSignal.any([...own, ...scope.signals]);
    }
    const hop = new Hop({ follows: false, upload, isFetch: true });
    return sendHop(adapter, request, hop, agents.get(connectTimeoutMs));
  }
}
