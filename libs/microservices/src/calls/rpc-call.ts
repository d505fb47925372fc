import type { Observer } from 'rxjs';
import { backoffMs, type Cancel, type Link } from '../../../base/src/door';
import {
  DeadlineExceededError,
  NoServersAvailableError,
  type Outcome,
  rejection,
  type ResolvedOptions,
} from '../../../core/src/door';
import type { ClientFactory } from '../../../nest/src/door';
import type { Connection, Request } from './protocol';
import type { Reply } from './reply';
import { RpcExchange, type Wiring } from './rpc-exchange';

export type Destination = Awaited<ReturnType<ClientFactory['destinationOf']>>;

/** For a call that waits for a server: one that is just starting is found soon, and a dead one is spared. */
const WAIT_BACKOFF = { baseMs: 50, maxMs: 1000, jitter: 0.5 };

/** Nobody is left to see it, so one serves for all calls. */
const UNSUBSCRIBED = rejection(
  'caller',
  Object.assign(new Error('The caller has unsubscribed'), { name: 'AbortError' }),
);

/** One call as its caller sees it, from before its service is known until its last value. */
export class RpcCall<C extends Connection> implements Link<RpcCall<C>> {
  older: RpcCall<C> | undefined;
  newer: RpcCall<C> | undefined;
  /** Unset while the attempt loop does not have the call. */
  #exchange: RpcExchange<C> | undefined;
  #isOver = false;
  #mayWait: boolean;
  #waits = 0;
  /** As the caller gave it, for its error. */
  #deadlineMs: number | undefined;
  #cancelWait: Cancel | undefined;
  #cancelExpiry: Cancel | undefined;

  constructor(
    private readonly wiring: Wiring<C>,
    private readonly request: Request<C>,
    private readonly observer: Observer<unknown>,
  ) {
    this.#mayWait = request.waitsForServer === true;
  }

  start(destination: Destination | Promise<Destination>): void {
    const { expiry } = this.request;
    if (expiry) {
      const expire = (): void =>
        this.#cancel({ ...rejection('caller', expiry.error()), timedOut: true });
      this.#cancelExpiry = this.wiring.clock.schedule(expiry.ms, expire);
    }
    if (!(destination instanceof Promise)) return this.#begin(destination);
    destination.then((found) => this.#begin(found)).catch((error: unknown) => this.#fail(error));
  }

  /** Its caller has had the end of the reply, or wants no more of it. */
  stop(): void {
    this.#isOver = true;
    this.#cancelExpiry?.();
    this.#cancelWait?.();
    this.#exchange?.cancel(UNSUBSCRIBED);
  }

  /** Its client is closing. Like Nest's, that ends some kinds of call and lets others finish. */
  close(): void {
    const error = this.request.closedError?.();
    this.#mayWait = false;
    if (error) this.#cancel(rejection('caller', error));
    else if (this.#cancelWait) this.abort();
  }

  /** Whether nothing is left of it but a stream of replies, which may never end. */
  get isOnlyListening(): boolean {
    return this.#exchange?.isDecided === true && !this.request.isStreamed;
  }

  abort(): void {
    this.#cancel(rejection('caller', this.wiring.protocol.closedError()));
  }

  #begin(destination: Destination): void {
    if (this.#isOver) return;
    const options = destination.balancer.resolve(this.request.route);
    if (options.headers) this.request.addHeaders(options.headers);
    this.#run(destination, options);
  }

  #run(destination: Destination, options: ResolvedOptions): void {
    const exchange = new RpcExchange(this.wiring, this.request, destination.config, options);
    this.#exchange = exchange;
    destination.balancer.run(exchange, options).then(
      (reply) => {
        exchange.isDecided = true;
        (reply as Reply).pipe(this.observer);
      },
      (error: unknown) => {
        const foundNone = exchange.neverLeft ?? error instanceof NoServersAvailableError;
        if (this.#mayWait && foundNone && !this.#isOver) this.#wait(destination, options, exchange);
        else this.#fail(error);
      },
    );
  }

  /** No server has had the call, so it may go through the loop anew, in what is left of its time. */
  #wait(destination: Destination, options: ResolvedOptions, { deadlineAt }: RpcExchange<C>): void {
    const { clock, random } = this.wiring;
    this.#exchange = undefined;
    const again = (): void => {
      this.#cancelWait = undefined;
      const leftMs = Math.floor(deadlineAt - clock.now());
      if (leftMs === Infinity) return this.#run(destination, options);
      if (leftMs > 0) return this.#run(destination, { ...options, deadlineMs: leftMs });
      this.#fail(new DeadlineExceededError(destination.name, this.#deadlineMs!));
    };
    this.#deadlineMs ??= options.deadlineMs ?? destination.config.deadlineMs;
    const pauseMs = backoffMs(++this.#waits, WAIT_BACKOFF, random);
    this.#cancelWait = clock.schedule(Math.min(pauseMs, deadlineAt - clock.now()), again, true);
  }

  #cancel(outcome: Outcome): void {
    this.#mayWait = false;
    if (this.#exchange) this.#exchange.cancel(outcome);
    else this.#fail(outcome.result);
  }

  #fail(error: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.observer.error(error);
  }
}
