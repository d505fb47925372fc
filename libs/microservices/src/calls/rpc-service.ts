import type { Observable, Observer, Subscription } from 'rxjs';
import {
  type Cancel,
  Chain,
  type Clock,
  type InContext,
  type Random,
} from '../../../base/src/door';
import { canonicalServiceName, type LoadBalancerEvent } from '../../../core/src/door';
import type { ClientFactory } from '../../../nest/src/door';
import { ConnectionPool } from './connection-pool';
import type { Connection, Protocol, Request } from './protocol';
import { type Destination, RpcCall } from './rpc-call';
import type { Wiring } from './rpc-exchange';

/** So long may calls and unread events keep the process alive. Docker waits no longer for it. */
const SHUTDOWN_GRACE_MS = 10_000;

/** What a client needs of the app. */
export interface RpcHost {
  readonly services: ClientFactory;
  readonly clock: Clock;
  readonly random: Random;
  /** Completes when the app has shut down. */
  readonly events$: Observable<LoadBalancerEvent>;
  readonly inBackground: InContext;
  warn(service: string, message: string): void;
}

/** One client's calls to one service, and its connections to that service's servers. */
export class RpcService<C extends Connection> {
  readonly #wiring: Wiring<C>;
  readonly #calls = new Chain<RpcCall<C>>();
  /** The app's only hold on a client, so it lasts only while the client is in use. */
  #listening: Subscription | undefined;
  /** From `close` until the next call. */
  #isClosed = false;
  #cancelGrace: Cancel | undefined;

  constructor(
    private readonly host: RpcHost,
    readonly name: string,
    protocol: Protocol<C>,
  ) {
    const { clock, random, inBackground } = host;
    const pool = new ConnectionPool(protocol, clock, inBackground, () => this.#letGoIfIdle());
    this.#wiring = { protocol, pool, clock, random };
  }

  /** Resolves once the service's first list is in. */
  async ready(): Promise<void> {
    await (await this.#destination()).balancer.ready();
  }

  /** Gives `observer` the reply, never at once. What it returns cancels the call, and is due at its end too. */
  call<T>(request: Request<C>, observer: Observer<T>): Cancel {
    const call = new RpcCall(this.#wiring, request, observer as Observer<unknown>);
    this.#isClosed = false;
    this.#listening ??= this.#listen();
    this.#calls.add(call).start(this.#destination());
    return () => {
      this.#calls.remove(call);
      call.stop();
      if (this.#isClosed) this.#closeIfIdle();
    };
  }

  /** Closes each connection once what it has accepted is through. A later call opens new ones. */
  close(): void {
    this.#isClosed = true;
    for (const call of this.#calls.toArray()) call.close();
    this.#wiring.pool.retireAll();
    this.#letGoIfIdle();
  }

  #destination(): Destination | Promise<Destination> {
    try {
      return this.host.services.destinationFor(this.name, this.#wiring.protocol.name);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #listen(): Subscription {
    const service = canonicalServiceName(this.name);
    return this.host.events$.subscribe({
      next: (event) => {
        if (event.type !== 'servers-changed') return;
        // The calls may go to one of the service's ports, which has a list of its own.
        if (event.service !== service && !event.service.startsWith(`${service}:`)) return;
        for (const { id } of event.removed) this.#wiring.pool.retire(id);
      },
      // That is after every shutdown hook of the app's own providers, which may still make calls.
      complete: () => this.#shutDown(),
    });
  }

  #shutDown(): void {
    this.#cancelGrace = this.host.clock.schedule(SHUTDOWN_GRACE_MS, () => {
      for (const call of this.#calls.toArray()) call.abort();
      this.#wiring.pool.destroyAll();
    });
    this.close();
    for (const call of this.#calls.toArray()) if (call.isOnlyListening) call.abort();
  }

  /** A call that was under way at `close` may have opened a connection since. */
  #closeIfIdle(): void {
    if (this.#calls.size > 0) return;
    this.#wiring.pool.retireAll();
    this.#letGoIfIdle();
  }

  #letGoIfIdle(): void {
    if (!this.#isClosed || this.#calls.size > 0 || !this.#wiring.pool.isEmpty) return;
    this.#cancelGrace?.();
    this.#listening?.unsubscribe();
    this.#listening = undefined;
  }
}
