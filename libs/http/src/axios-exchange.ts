import type { Cancel, Clock } from '../../base/src/door';
import {
  type AttemptRecord,
  type Exchange,
  type Outcome,
  type TimeLimit,
  type ResolvedOptions,
  type Server,
} from '../../core/src/door';
import { addHeaders } from './added-headers';
import { timeoutError } from './axios-errors';
import type {
  AxiosAdapter,
  AxiosError,
  AxiosRequest,
  AxiosResponse,
  AxiosStatic,
} from './axios-types';
import { CancelToken } from './cancel-token';
import { onCancel } from './cancellation';
import { subjectOf } from './classify-subject';
import type { Destination, RequestTransformer, Transport } from './contracts';
import { copyOf } from './copy-request';
import { deliver, type Delivery } from './delivery';
import type { Agents } from './hops/agents';
import { isPipeable, isReadOnce, Upload } from './hops/upload';
import { isIdempotent, isSafe } from './methods';
import { isRedirect, nameService } from './redirects/location';
import { type ServiceUrl, urlOn } from './service-url';
import { transform } from './transformers';

/** What all the calls of an app share. */
export interface Wiring {
  readonly axios: AxiosStatic;
  readonly clock: Clock;
  readonly agents: Agents;
  readonly transformers: readonly RequestTransformer[];
  readonly transport?: Transport;
  readonly strictFetch?: boolean;
}

export interface AxiosCall {
  /** As the caller's interceptors and transforms left it. It is never changed. */
  readonly request: AxiosRequest;
  readonly url: ServiceUrl;
  readonly route: string;
  readonly options: ResolvedOptions;
  readonly adapter: AxiosAdapter;
  /** Whether the request set its own `timeout`, which beats `readTimeoutMs`. */
  readonly hasOwnTimeout: boolean;
  /** Set if the body is a Node stream. */
  readonly upload: Upload | undefined;
  /** Set by `fetch`, which follows redirects itself, and so must know which server gave an answer. */
  readonly onAnswer?: (answer: unknown, server: Server) => void;
  readonly firstServer?: Server;
  readonly records?: AttemptRecord[];
}

/** Sends one axios request to whichever servers the attempt loop chooses. */
export class AxiosExchange implements Exchange {
  readonly idempotent: boolean;
  readonly safe: boolean;
  readonly replayable: boolean;
  readonly firstServer: Server | undefined;
  /** By the number of their attempt. */
  readonly #cancelTokens: CancelToken[] = [];
  readonly #deliveries: Delivery[] = [];
  readonly #history = { metSilence: false };

  constructor(
    private readonly wiring: Wiring,
    private readonly destination: Destination,
    private readonly call: AxiosCall,
  ) {
    this.idempotent = isIdempotent(call.request);
    this.safe = isSafe(call.request);
    this.replayable = !isReadOnce(call.request.data);
    this.firstServer = call.firstServer;
  }

  get records(): AttemptRecord[] | undefined {
    return this.call.records;
  }

  get timeLimit(): TimeLimit | undefined {
    const { request } = this.call;
    const ms = Math.trunc(Number(this.#timeout));
    return ms > 0 ? { ms, error: () => timeoutError(this.wiring.axios, request, ms) } : undefined;
  }

  get route(): string {
    return this.call.route;
  }

  get #timeout(): number | undefined {
    const { request, options, hasOwnTimeout } = this.call;
    if (hasOwnTimeout) return request.timeout;
    return options.readTimeoutMs ?? (this.destination.config.readTimeoutMs || request.timeout);
  }

  async send(
    server: Server,
    signal: AbortSignal | undefined,
    attempt: number,
    waitMs?: number,
  ): Promise<Outcome> {
    const { axios, transformers, transport } = this.wiring;
    const { adapter, onAnswer, options } = this.call;
    const service = this.destination.balancer.name;
    const cancelToken = (this.#cancelTokens[attempt - 1] = new CancelToken());
    const addsHeaders = options.headers !== undefined || waitMs !== undefined;
    let request = this.#addressTo(server, signal, addsHeaders);
    const addedHeaders = addsHeaders ? addHeaders(request.headers, options, waitMs) : undefined;
    if (transformers.length > 0)
      request = await transform(request, this.wiring, server, service, attempt);

    const agents = this.wiring.agents.get(this.destination.config.connectTimeoutMs);
    const { data } = request;
    const isCallersBody = data === this.call.request.data;
    const upload = isCallersBody
      ? this.call.upload
      : isPipeable(data)
        ? new Upload(data)
        : undefined;
    const isFetch = onAnswer !== undefined;
    const delivery: Delivery = {
      axios,
      service,
      destination: this.destination,
      server,
      agents,
      adapter,
      transport,
      isFetch,
      upload,
      cancelToken,
      addedHeaders,
      previews: isFetch && options.classify !== undefined,
      history: this.#history,
      hop: undefined,
    };
    const outcome = await deliver(request, (this.#deliveries[attempt - 1] = delivery));
    if (isRedirect(outcome.status)) this.#nameService(outcome, server);
    if (outcome.kind === 'answered') onAnswer?.(outcome.result, server);
    // A transformer that has replaced a stream may have read from it.
    const isSpent = outcome.kind === 'unsent' && !isCallersBody && !this.replayable;
    return isSpent ? { ...outcome, kind: 'failed' } : outcome;
  }

  abandon(attempt: number): void {
    this.#cancelTokens[attempt - 1]?.cancel(new Error('The attempt was abandoned'));
  }

  isAtWork(attempt: number): boolean {
    return this.#deliveries[attempt - 1]?.hop?.isAtWork === true;
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    return onCancel(this.call.request, listener);
  }

  cancelError(reason: unknown): unknown {
    const { request, onAnswer } = this.call;
    if (onAnswer) return reason;
    return Object.assign(new this.wiring.axios.CanceledError(undefined, request), {
      cause: reason,
    });
  }

  subjectOf(outcome: Outcome): unknown {
    return subjectOf(outcome);
  }

  #nameService({ rejected, result }: Outcome, server: Server): void {
    const { headers, data } = rejected
      ? (result as AxiosError).response!
      : (result as AxiosResponse);
    if (headers) nameService({ headers, rawHeaders: data?.rawHeaders }, server, this.call.url);
  }

  #addressTo(server: Server, signal: AbortSignal | undefined, addsHeaders: boolean): AxiosRequest {
    const { hostHeader } = this.destination.config;
    const request = copyOf(this.call.request);
    request.url = urlOn(server, this.call.url);
    request.baseURL = undefined;
    // `NO_PROXY` would be matched against an address that the operator never sees. Through an
    // explicit proxy, a failure to connect describes the proxy, yet counts against the server.
    request.proxy ??= false;
    if (signal) request.signal = signal;
    request.timeout = this.#timeout;
    if (hostHeader || addsHeaders || this.wiring.transformers.length > 0)
      request.headers = request.headers.concat();
    if (hostHeader) request.headers.set('Host', hostHeader, false);
    return request;
  }
}
