import type { Observable, Observer } from 'rxjs';
import { type Cancel, Chain, type Clock, type InContext } from '../../../base/src/door';
import {
  canonicalServiceName,
  type LoadBalancerEvent,
  rejection,
  scoped,
} from '../../../core/src/door';
import type { ClientFactory } from '../../../nest/src/door';
import { ConnectionPool } from './connection-pool';
import type { Connection, Protocol, Request } from './protocol';
import type { Reply } from './reply';
import { RpcExchange, type Wiring } from './rpc-exchange';

/** What a client needs of the app. */
export interface RpcHost {
  readonly services: ClientFactory;
  readonly clock: Clock;
  /** Completes when the app has shut down. */
  readonly events$: Observable<LoadBalancerEvent>;
  readonly inBackground: InContext;
}

type Destination = Awaited<ReturnType<ClientFactory['destinationOf']>>;

/** Nobody is left to see it, so one serves for all calls. */
const UNSUBSCRIBED = rejection(
  'caller',
  Object.assign(new Error('The caller has unsubscribed'), { name: 'AbortError' }),
);

/** One client's calls to one service, and its connections to that service's servers. */
export class RpcService<C extends Connection> {
  readonly #wiring: Wiring<C>;
  /** Those that a closing client must end. An event ends by itself, as soon as it is written. */
  readonly #awaitingReply = new Chain<RpcExchange<C>>();

  constructor(
    private readonly host: RpcHost,
    readonly name: string,
    protocol: Protocol<C>,
  ) {
    const { clock, events$, inBackground } = host;
    const pool = new ConnectionPool(protocol, clock, inBackground);
    const service = canonicalServiceName(name);
    this.#wiring = { protocol, pool, clock };
    events$.subscribe({
      next(event) {
        if (event.type !== 'servers-changed' || event.service !== service) return;
        for (const { id } of event.removed) pool.retire(id);
      },
      // That is after every shutdown hook of the app's own providers, which may still make calls.
      complete: () => {
        this.close();
        pool.close();
      },
    });
  }

  /** Resolves once the service's first list is in. */
  async ready(): Promise<void> {
    await (await this.host.services.destinationOf(this.name)).balancer.ready();
  }

  /** Gives `observer` the reply. What it returns cancels the call, and must be called at its end too. */
  call<T>(request: Request<C>, observer: Observer<T>): Cancel {
    let stop: Cancel | undefined;
    let isStopped = false;
    const run = (destination: Destination): void => {
      if (!isStopped) stop = this.#run(destination, request, observer as Observer<unknown>);
    };
    const found = this.host.services.destinationOf(this.name);
    if (found instanceof Promise) found.then(run).catch((error: unknown) => observer.error(error));
    else run(found);
    return () => {
      isStopped = true;
      stop?.();
    };
  }

  /** Fails the calls in flight, and closes the connections. A later call opens new ones. */
  close(): void {
    for (const exchange of this.#awaitingReply.toArray())
      exchange.cancel(rejection('caller', this.#wiring.protocol.closedError()));
    this.#wiring.pool.retireAll();
  }

  #run(
    { balancer, config }: Destination,
    request: Request<C>,
    observer: Observer<unknown>,
  ): Cancel {
    const { expiry, isEvent } = request;
    const options = scoped({});
    const exchange = new RpcExchange(this.#wiring, request, config, options);
    const cancelExpiry =
      expiry &&
      this.host.clock.schedule(expiry.ms, () =>
        exchange.cancel({ ...rejection('caller', expiry.error()), timedOut: true }),
      );
    if (!isEvent) this.#awaitingReply.add(exchange);
    balancer.run(exchange, options).then(
      (reply) => {
        exchange.isDecided = true;
        (reply as Reply).pipe(observer);
      },
      (error: unknown) => observer.error(error),
    );
    return () => {
      cancelExpiry?.();
      this.#awaitingReply.remove(exchange);
      exchange.cancel(UNSUBSCRIBED);
    };
  }
}
