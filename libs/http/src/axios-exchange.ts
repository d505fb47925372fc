import { type Cancel, isRecord } from '../../base/src/door';
import {
  type Exchange,
  type Outcome,
  type Patience,
  rejection,
  type Server,
} from '../../core/src/door';
import type { Agents } from './agents';
import { timeoutError } from './axios-errors';
import { answered, failed } from './axios-outcomes';
import type { AxiosAdapter, AxiosRequest, AxiosResponse, AxiosStatic } from './axios-types';
import { isCancelled, onCancel } from './cancellation';
import type { Destination, RequestTransformer, Transport } from './contracts';
import { Redirects } from './redirects';
import { type ServiceUrl, urlOn } from './service-url';

const IDEMPOTENT_METHODS = new Set(['get', 'head', 'options', 'put', 'delete']);

/** What all the calls of an app share. */
export interface Wiring {
  readonly axios: AxiosStatic;
  readonly agents: Agents;
  readonly transformers: readonly RequestTransformer[];
  readonly transport?: Transport;
}

export interface AxiosCall {
  /** As the caller's interceptors and transforms left it. It is never changed. */
  readonly request: AxiosRequest;
  readonly url: ServiceUrl;
  readonly adapter: AxiosAdapter;
  /** Whether the request set its own `timeout`, which beats the service's. */
  readonly hasOwnTimeout: boolean;
}

/** Sends one axios request to whichever servers the attempt loop chooses. */
export class AxiosExchange implements Exchange {
  readonly idempotent: boolean;
  readonly replayable: boolean;

  constructor(
    private readonly wiring: Wiring,
    private readonly destination: Destination,
    private readonly call: AxiosCall,
  ) {
    const { method = 'get', data } = call.request;
    this.idempotent = IDEMPOTENT_METHODS.has(method.toLowerCase());
    this.replayable = !isStream(data);
  }

  get patience(): Patience | undefined {
    const { request } = this.call;
    const ms = Math.trunc(Number(this.#timeout));
    return ms > 0 ? { ms, error: () => timeoutError(this.wiring.axios, request, ms) } : undefined;
  }

  get route(): string {
    const { request, url } = this.call;
    return `${(request.method ?? 'get').toUpperCase()} ${url.rest.split(/[?#]/, 1)[0] || '/'}`;
  }

  get #timeout(): number | undefined {
    const { request, hasOwnTimeout } = this.call;
    return (!hasOwnTimeout && this.destination.config.readTimeoutMs) || request.timeout;
  }

  async send(server: Server, signal?: AbortSignal): Promise<Outcome> {
    let request: AxiosRequest;
    try {
      request = this.#addressTo(server, signal);
      for (const transformer of this.wiring.transformers) {
        const service = this.destination.balancer.name;
        request = (await transformer.transformRequest(request, server, service)) ?? request;
      }
      // axios checks this above its adapter, which would reject and yet send the request.
      if (isCancelled(request)) throw new this.wiring.axios.CanceledError(undefined, request);
    } catch (error) {
      return rejection('caller', error);
    }

    const redirects = new Redirects(this.destination.balancer.name, server, request);
    try {
      const response = await this.#dispatch(request, server, redirects);
      return answered(response, response, request, redirects);
    } catch (error) {
      return failed(error, request, redirects);
    }
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    return onCancel(this.call.request, listener);
  }

  #addressTo(server: Server, signal: AbortSignal | undefined): AxiosRequest {
    const { hostHeader } = this.destination.config;
    const request = copyOf(this.call.request);
    request.url = urlOn(server, this.call.url);
    request.baseURL = undefined;
    // `NO_PROXY` would be matched against an address that the operator never sees.
    request.proxy ??= false;
    if (signal) request.signal = signal;
    request.timeout = this.#timeout;
    if (hostHeader || this.wiring.transformers.length > 0)
      request.headers = request.headers.concat();
    if (hostHeader) request.headers.set('Host', hostHeader, false);
    return request;
  }

  #dispatch(request: AxiosRequest, server: Server, redirects: Redirects): Promise<AxiosResponse> {
    const { transport, axios } = this.wiring;
    const { balancer, config } = this.destination;
    const { adapter } = this.call;
    const agents = this.wiring.agents.get(config.connectTimeoutMs);
    const sendByAxios: AxiosAdapter = (final) => {
      final.httpAgent ??= agents.httpAgent;
      final.httpsAgent ??= agents.httpsAgent;
      final.beforeRedirect = redirects.hook();
      return adapter(final);
    };
    if (!transport || !isHttpAdapter(adapter)) return sendByAxios(request);
    const context = { service: balancer.name, server, agents, axios, sendByAxios };
    return transport.send(request, context) ?? sendByAxios(request);
  }
}

/** Without a prototype, like the original. Spreading such an object takes four times as long. */
function copyOf(request: AxiosRequest): AxiosRequest {
  const copy = Object.create(null);
  for (const key of Object.keys(request)) copy[key] = request[key as keyof AxiosRequest];
  for (const key of Object.getOwnPropertySymbols(request)) copy[key] = Reflect.get(request, key);
  return copy;
}

/** Any other is the caller's own choice, such as a mock. */
function isHttpAdapter(adapter: AxiosAdapter & { adapterName?: string }): boolean {
  return adapter.adapterName === 'http';
}

/** A stream that is sent again arrives empty, and the server may well answer 200. */
function isStream(data: unknown): boolean {
  return isRecord(data) && (typeof data.pipe === 'function' || Symbol.asyncIterator in data);
}
