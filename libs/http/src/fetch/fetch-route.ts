import type { Cancel } from '../../../base/src/door';
import {
  type AttemptRecord,
  type CallOptions,
  DeadlineExceededError,
  type Server,
} from '../../../core/src/door';
import { AxiosExchange, type Wiring } from '../axios-exchange';
import type { AxiosAdapter, AxiosRequest, AxiosResponse } from '../axios-types';
import { CancelToken } from '../cancel-token';
import { unlessCancelled } from '../cancellation';
import type { Destination, Destinations } from '../contracts';
import { Hop } from '../hops/hop';
import { sendHop } from '../hops/send-hop';
import { Upload } from '../hops/upload';
import { isIdempotent } from '../methods';
import { ServerNames } from '../redirects/server-names';
import { parseServiceUrl, type ServiceAddress, type ServiceUrl } from '../service-url';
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
  #startedAt = 0;
  /** The server of the last hop. Unset once a redirect has led elsewhere. */
  #server: Server | undefined;
  /** Cancelled when the deadline passes. */
  readonly #expiry = new CancelToken();

  constructor(
    private readonly wiring: FetchWiring,
    private readonly address: ServiceAddress,
    private options: CallOptions,
  ) {}

  get deadlineError(): unknown {
    return this.#expiry.reason;
  }

  send(next: FetchRequest, signal: AbortSignal | undefined): Promise<AxiosResponse> {
    const request = this.#toAxiosRequest(next, signal);
    const upload = next.body instanceof Upload ? next.body : undefined;
    const url = parseServiceUrl(next.url)!;
    const destination = this.#destination;
    const isOtherHost = destination && !(this.#server && destination.isNamedBy(url));
    return isOtherHost
      ? this.#sendToOtherHost(request, upload)
      : this.#balance(request, url, upload);
  }

  /** The attempt loop enforces the deadline on one hop. This does on all that follows the first. */
  watchDeadline(): Cancel | undefined {
    const { balancer, config } = this.#destination!;
    const { clock } = this.wiring;
    const deadlineMs = this.options.deadlineMs ?? config.deadlineMs;
    if (deadlineMs === undefined) return undefined;
    const expire = (): void =>
      this.#expiry.cancel(new DeadlineExceededError(balancer.name, deadlineMs));
    return clock.schedule(this.#startedAt + deadlineMs - clock.now(), expire, true);
  }

  /** Names the service where the server has named itself, which would else count as another origin. */
  withServiceName(target: URL, { config }: AxiosResponse, from: string): URL {
    if (!this.#server) return target;
    const names = new ServerNames(this.#destination!, config.url!, config.headers.get('host'));
    if (names.locate(target)?.origin !== names.origin) return target;
    return new URL(target.href.replace(/^[a-z]+:\/\/[^/?#]*/, () => new URL(from).origin));
  }

  #toAxiosRequest(next: FetchRequest, signal: AbortSignal | undefined): AxiosRequest {
    const { url, method, body } = next;
    const headers = new this.wiring.axios.AxiosHeaders();
    next.copyHeadersTo(headers);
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
    const { wiring, options } = this;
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

  #sendToOtherHost(request: AxiosRequest, upload?: Upload): Promise<AxiosResponse> {
    const { adapter, agents } = this.wiring;
    const { connectTimeoutMs, readTimeoutMs } = this.#destination!.config;
    this.#server = undefined;
    request.timeout = readTimeoutMs;
    const hop = new Hop({ follows: false, upload, isFetch: true });
    return sendHop(adapter, request, hop, agents.get(connectTimeoutMs));
  }
}
