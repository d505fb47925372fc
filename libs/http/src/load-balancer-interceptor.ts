import { type CallOptions, checkCallOptions, DeadlineExceededError } from '../../core/src/door';
import { timeoutCode } from './axios-errors';
import { AxiosExchange, type Wiring } from './axios-exchange';
import type {
  AxiosAdapter,
  AxiosError,
  AxiosInstance,
  AxiosRequest,
  AxiosResponse,
} from './axios-types';
import { unlessCancelled } from './cancellation';
import type { Destinations } from './contracts';
import { type BalancedFetch, balancedFetch } from './fetch/balanced-fetch';
import { Agents } from './hops/agents';
import { isPipeable, Upload } from './hops/upload';
import { passthroughTest } from './passthrough';
import { fullUrlOf, parseServiceUrl, type ServiceUrl } from './service-url';

const BALANCED = Symbol('balanced');
const NO_OPTIONS: CallOptions = Object.freeze({});

/** @internal */
export interface InterceptorOptions extends Omit<Wiring, 'agents'> {
  readonly passthrough: readonly string[];
}

/**
 * Balances the calls of an axios instance. It wraps each request's adapter, so the attempts happen
 * below the caller's interceptors and transforms, which run once.
 *
 * @example
 * const client = app.get(LoadBalancerInterceptor).attach(axios.create());
 * await client.get('http://users/42');
 */
export class LoadBalancerInterceptor {
  readonly #destinations: Destinations;
  readonly #wiring: Wiring;
  readonly #isPassthrough: (url: ServiceUrl) => boolean;

  /** @internal */
  constructor(destinations: Destinations, { passthrough, ...wiring }: InterceptorOptions) {
    this.#destinations = destinations;
    this.#wiring = { ...wiring, agents: new Agents(wiring.clock) };
    this.#isPassthrough = passthroughTest(passthrough);
  }

  /** Makes `instance` a balanced client. Never pass the global axios, which every library shares. */
  attach<T extends AxiosInstance>(instance: T): T {
    const wrapAdapter = (request: AxiosRequest): AxiosRequest => {
      const { adapter } = request;
      // A request that is replayed from an error's `config` is wrapped already.
      if (typeof adapter === 'function' && BALANCED in adapter) return request;
      const balanced: AxiosAdapter = (final) => this.#send(final, adapter, instance);
      request.adapter = Object.assign(balanced, { [BALANCED]: true });
      return request;
    };
    instance.interceptors.request.use(wrapAdapter, undefined, { synchronous: true });
    return instance;
  }

  /** @internal */
  createFetch(): BalancedFetch {
    const adapter = this.#wiring.axios.getAdapter('http');
    const wiring = { ...this.#wiring, destinations: this.#destinations, adapter };
    return balancedFetch(wiring, this.#isPassthrough);
  }

  /** @internal */
  async close(): Promise<void> {
    this.#wiring.agents.close();
    await this.#wiring.transport?.close();
  }

  async #send(
    request: AxiosRequest,
    ownAdapter: AxiosRequest['adapter'],
    instance: AxiosInstance,
  ): Promise<AxiosResponse> {
    const { axios } = this.#wiring;
    const adapter = axios.getAdapter(ownAdapter ?? axios.defaults.adapter, request);
    const url = request.socketPath ? undefined : parseServiceUrl(fullUrlOf(request, axios));
    if (!url || this.#isPassthrough(url)) return adapter(request);

    const options = request.loadBalancer ? checkCallOptions(request.loadBalancer) : NO_OPTIONS;
    // Made before any wait, because nobody else listens for the stream's errors yet.
    const upload = isPipeable(request.data) ? new Upload(request.data) : undefined;
    const found = this.#destinations.destinationOf(url.host);
    const destination = found instanceof Promise ? await unlessCancelled(found, request) : found;
    const hasOwnTimeout = request.timeout !== instance.defaults.timeout;
    const call = { request, url, adapter, hasOwnTimeout, upload };
    try {
      const exchange = new AxiosExchange(this.#wiring, destination, call);
      const response = (await destination.balancer.run(exchange, options)) as AxiosResponse;
      response.config = request;
      return response;
    } catch (error) {
      throw this.#asCallerSeesIt(error, request);
    }
  }

  /** Puts back the request with the service's name, or a retry library would replay it on one server. */
  #asCallerSeesIt(thrown: unknown, request: AxiosRequest): unknown {
    if (thrown instanceof DeadlineExceededError) {
      const code = timeoutCode(request);
      const error = new this.#wiring.axios.AxiosError(thrown.message, code, request);
      return Object.assign(error, { cause: thrown });
    }
    const error = thrown as AxiosError | undefined;
    if (error?.isAxiosError && error.config) error.config = request;
    if (error?.isAxiosError && error.response) error.response.config = request;
    return error;
  }
}
