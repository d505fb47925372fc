import type { Agent as HttpAgent } from 'node:http';
import type { Agent as HttpsAgent } from 'node:https';
import { Injectable } from '@nestjs/common';
import { isObservable, Observable } from 'rxjs';
import { abortable } from '../../../base/src/door';
import type { ClientChanges } from '../../../config/src/door';
import {
  type ExecuteOptions,
  type LoadBalancer,
  type LoadBalancerEvent,
  type ScopeOptions,
  scopeWith,
  type Server,
  type ServerCall,
  type ServiceSnapshot,
} from '../../../core/src/door';
import {
  type BalancedFetch,
  LoadBalancerInterceptor,
  reconstructURI,
} from '../../../http/src/door';
import { ClientFactory } from '../clients/client-factory';
import { EventStream } from '../events/event-stream';
import { ModuleConfig } from '../options/module-config';
import {
  type RegistrationSnapshot,
  ServiceRegistration,
} from '../registration/service-registration';

/** The state of all that the module runs. */
export interface LoadBalancerSnapshot {
  /** Those that have been used or eagerly loaded. */
  readonly services: readonly ServiceSnapshot[];
  /** Unset without `register`. */
  readonly registration?: RegistrationSnapshot;
}

/**
 * Load balancing by service name, for what a marked `HttpService` does not cover.
 * @example
 * await client.execute('users', ({ host, port }, signal) => ask(host, port, signal));
 */
@Injectable()
export class LoadBalancerClient {
  /** Changes of state in every service. It completes when the app shuts down. */
  readonly events$: Observable<LoadBalancerEvent>;
  /** A standard `fetch` for `http://service/path`. It can be passed on without binding. */
  readonly fetch: BalancedFetch;
  /** @internal An app often takes an agent in `main.ts`, where no injection shows it. */
  hasLentAgent = false;

  /** @internal */
  constructor(
    private readonly factory: ClientFactory,
    private readonly registration: ServiceRegistration,
    private readonly interceptor: LoadBalancerInterceptor,
    private readonly module: ModuleConfig,
    events: EventStream,
  ) {
    this.events$ = events.events$;
    this.fetch = interceptor.createFetch();
  }

  /**
   * A Node agent for `http://service/path` and `ws://service/path`. It chooses a server for each
   * request, and another if it cannot connect. It never sends a request twice.
   * @example
   * new WebSocket('ws://chat/rooms/42', { agent: client.httpAgent });
   */
  get httpAgent(): HttpAgent {
    this.hasLentAgent = true;
    return this.interceptor.nodeAgents.httpAgent;
  }

  /** Like `httpAgent`, for `https://service/path` and `wss://service/path`. */
  get httpsAgent(): HttpsAgent {
    this.hasLentAgent = true;
    return this.interceptor.nodeAgents.httpsAgent;
  }

  /** Picks a server. What the caller then does with it is not recorded; `execute` does that. */
  async choose(service: string, key?: string): Promise<Server> {
    return (await this.factory.destinationOf(service)).balancer.choose(key);
  }

  /** Runs `call` on a server, with the service's retries, breaker and limits. */
  async execute<T>(service: string, call: ServerCall<T>, options?: ExecuteOptions): Promise<T> {
    const found = this.factory.destinationOf(service);
    const signal = options?.signal instanceof AbortSignal ? options.signal : undefined;
    const { balancer } = found instanceof Promise ? await abortable(found, signal) : found;
    return balancer.execute(call, options);
  }

  /**
   * Gives `options` to every balanced call that `work` starts, however deep. A request's own win.
   * If `work` returns an Observable, they also hold for what subscribing to that starts.
   * @example
   * client.withOptions({ totalMs: 2000, headers: { 'x-tenant': tenant } }, next);
   */
  withOptions<T>(options: ScopeOptions, work: () => T): T {
    const inScope = scopeWith(options, this.module.clock);
    const result = inScope(work);
    // A Subject is running already, and must stay what it is.
    if (!isObservable(result) || 'next' in result) return result;
    return new Observable((subscriber) => inScope(() => result.subscribe(subscriber))) as T;
  }

  /** Points `url` at `server`. Only scheme, host and port change. */
  reconstructURI(server: Server, url: string | URL): string {
    return reconstructURI(server, url);
  }

  /** Resolves once the service's first list is in. */
  async getLoadBalancer(service: string): Promise<LoadBalancer> {
    return (await this.factory.lend(service)).balancer.ready();
  }

  /**
   * Lays `options` over the service's own, key by key, without failing a call or forgetting stats.
   * Changes add up, and a key set to `undefined`, at any depth, goes back to its configured value.
   */
  reconfigure(service: string, options: ClientChanges): Promise<void> {
    return this.factory.reconfigure(service, options);
  }

  /** The state of every service in use, and of the registration. Plain data without secrets. */
  snapshot(): LoadBalancerSnapshot {
    return {
      services: this.factory.balancers.map((balancer) => balancer.snapshot()),
      registration: this.registration.snapshot(),
    };
  }
}
