import {
  checkCallOptions,
  DeadlineExceededError,
  keepOnCause,
  keepRecords,
  recordsOn,
  type Server,
} from '../../core/src/door';
import { BalancedAgents } from './agent/balanced-agents';
import { timeoutCode } from './axios-errors';
import { AxiosExchange, type Wiring } from './axios-exchange';
import type {
  AnyAxiosInstance,
  AxiosAdapter,
  AxiosError,
  AxiosInstance,
  AxiosRequest,
  AxiosResponse,
} from './axios-types';
import { unlessCancelled } from './cancellation';
import type { Destinations } from './contracts';
import { snapshotOf } from './copy-request';
import { type BalancedFetch, balancedFetch } from './fetch/balanced-fetch';
import { Agents } from './hops/agents';
import { isPipeable, Upload } from './hops/upload';
import { sendForOtherCopy } from './other-axios';
import { ALL_OTHER_HOSTS, type PassthroughTest, passthroughTest } from './passthrough';
import { fullUrlOf, parseServiceUrl, routeOf, type ServiceUrl } from './service-url';
import { UnnamedServices } from './unnamed-services';

const BALANCED = Symbol('balanced');

const GLOBAL_AXIOS_WARNING =
  'attach() was given the global axios, which every library shares and the bare HttpModule hands ' +
  'out. On it a service is balanced if the options name it, or if DNS does not know its name. ' +
  '"markAll: true" leaves the global axios alone';

/** @internal */
export interface InterceptorOptions extends Omit<Wiring, 'agents'> {
  readonly passthrough: readonly string[];
  readonly warn: (message: string) => void;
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
  /** @internal */
  readonly nodeAgents: BalancedAgents;
  /** @internal Whether the app has given it an axios instance. */
  hasAttached = false;
  readonly #destinations: Destinations;
  readonly #wiring: Wiring;
  readonly #isPassthrough: PassthroughTest;
  /** Whether the options leave open if a URL names a service. */
  readonly #isUnnamed: PassthroughTest;
  readonly #unnamed: UnnamedServices;
  readonly #warn: (message: string) => void;
  readonly #attachedGlobals = new Map<AxiosInstance, number>();

  /** @internal */
  constructor(destinations: Destinations, { passthrough, warn, ...wiring }: InterceptorOptions) {
    this.#destinations = destinations;
    this.#wiring = { ...wiring, agents: new Agents(wiring.clock) };
    const isKnown = (service: string): boolean => destinations.knows(service);
    this.#isPassthrough = passthroughTest(passthrough, isKnown);
    this.#isUnnamed = passthroughTest([ALL_OTHER_HOSTS], isKnown);
    this.#unnamed = new UnnamedServices(destinations);
    this.#warn = warn;
    if (wiring.transport?.warning) warn(wiring.transport.warning);
    this.nodeAgents = new BalancedAgents(this.#wiring, destinations, this.#isPassthrough);
  }

  /** Makes `instance` a balanced client. In place of passing the global axios, set `markAll`. */
  attach<T extends AnyAxiosInstance>(instance: T): T {
    const client = instance as unknown as AxiosInstance;
    this.hasAttached = true;
    // Of any copy of axios, only the default export has the class.
    if (!('Axios' in instance)) {
      this.balance(client);
    } else if (!this.#attachedGlobals.has(client)) {
      this.#warn(GLOBAL_AXIOS_WARNING);
      this.#attachedGlobals.set(client, this.balance(client, true));
    }
    return instance;
  }

  /** @internal Returns the id of the interceptor that it adds. */
  balance(instance: AxiosInstance, isGlobal = false): number {
    const { axios } = this.#wiring;
    const wrapAdapter = (request: AxiosRequest): AxiosRequest => {
      const { adapter } = request;
      // A request that is replayed from an error's `config` is wrapped already.
      if (typeof adapter === 'function' && BALANCED in adapter) return request;
      const send: AxiosAdapter = (final) => this.#route(final, adapter, instance, isGlobal);
      const balanced: AxiosAdapter = (final) =>
        final.headers instanceof axios.AxiosHeaders
          ? send(final)
          : sendForOtherCopy(final, instance, axios, () => send(final));
      request.adapter = Object.assign(balanced, { [BALANCED]: true });
      return request;
    };
    return instance.interceptors.request.use(wrapAdapter, undefined, { synchronous: true });
  }

  /** @internal */
  createFetch(): BalancedFetch {
    const adapter = this.#wiring.axios.getAdapter('http');
    const wiring = { ...this.#wiring, destinations: this.#destinations, adapter };
    return balancedFetch(wiring, this.#isPassthrough);
  }

  /** @internal The server has left its service. */
  retire(server: Server): void {
    this.#wiring.agents.retire(server);
  }

  /** @internal */
  async close(): Promise<void> {
    for (const [instance, id] of this.#attachedGlobals) instance.interceptors.request.eject(id);
    this.#attachedGlobals.clear();
    this.#wiring.agents.close();
    this.nodeAgents.close();
    await this.#wiring.transport?.close();
  }

  async #route(
    request: AxiosRequest,
    ownAdapter: AxiosRequest['adapter'],
    instance: AxiosInstance,
    isGlobal: boolean,
  ): Promise<AxiosResponse> {
    const { axios } = this.#wiring;
    const adapter = axios.getAdapter(ownAdapter ?? axios.defaults.adapter, request);
    const url = request.socketPath ? undefined : parseServiceUrl(fullUrlOf(request, axios));
    if (!url || this.#isPassthrough(url)) return adapter(request);
    const snapshot = snapshotOf(request);
    const balanced = (): Promise<AxiosResponse> =>
      this.#send(request, snapshot, url, adapter, instance);
    if (!isGlobal || !this.#isUnnamed(url)) return balanced();
    return this.#unnamed.send(request, url, () => adapter(request), balanced);
  }

  async #send(
    request: AxiosRequest,
    snapshot: AxiosRequest,
    url: ServiceUrl,
    adapter: AxiosAdapter,
    instance: AxiosInstance,
  ): Promise<AxiosResponse> {
    const own = request.loadBalancer ? checkCallOptions(request.loadBalancer) : undefined;
    // Made before any wait, because nobody else listens for the stream's errors yet.
    const upload = isPipeable(request.data) ? new Upload(request.data) : undefined;
    // A deadline starts only after this wait for the service's parts, which `eagerLoad` avoids.
    const found = this.#destinations.destinationAt(url);
    const destination = found instanceof Promise ? await unlessCancelled(found, request) : found;
    // axios has merged the two by now, so a `timeout` that equals the client's counts as the client's.
    const hasOwnTimeout =
      request.timeout !== instance.defaults.timeout && own?.readTimeoutMs === undefined;
    const route = routeOf(request.method, url);
    const options = destination.balancer.resolve(route, own);
    const call = { request: snapshot, url, route, options, adapter, hasOwnTimeout, upload };
    try {
      const exchange = new AxiosExchange(this.#wiring, destination, call);
      const response = (await destination.balancer.run(exchange, options)) as AxiosResponse;
      response.config = request;
      keepRecords(request, recordsOn(response));
      return response;
    } catch (error) {
      keepRecords(request, recordsOn(error));
      keepOnCause(error, recordsOn(error));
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
