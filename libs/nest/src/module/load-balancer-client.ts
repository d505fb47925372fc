import { Injectable } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { abortable } from '../../../base/src/door';
import type { ClientChanges } from '../../../config/src/door';
import type {
  ExecuteOptions,
  LoadBalancer,
  LoadBalancerEvent,
  Server,
  ServerCall,
  ServiceSnapshot,
} from '../../../core/src/door';
import {
  type BalancedFetch,
  LoadBalancerInterceptor,
  reconstructURI,
} from '../../../http/src/door';
import { ClientFactory } from '../clients/client-factory';
import { EventStream } from '../events/event-stream';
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

  /** @internal */
  constructor(
    private readonly factory: ClientFactory,
    private readonly registration: ServiceRegistration,
    interceptor: LoadBalancerInterceptor,
    events: EventStream,
  ) {
    this.events$ = events.events$;
    this.fetch = interceptor.createFetch();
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

  /** Points `url` at `server`. Only scheme, host and port change. */
  reconstructURI(server: Server, url: string | URL): string {
    return reconstructURI(server, url);
  }

  /** Resolves once the service's first list is in. */
  async getLoadBalancer(service: string): Promise<LoadBalancer> {
    return (await this.factory.destinationOf(service)).balancer.ready();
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
