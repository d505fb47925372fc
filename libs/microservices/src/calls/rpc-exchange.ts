import { type Cancel, type Clock, onAbort, type Random } from '../../../base/src/door';
import {
  type CallOptions,
  cancellation,
  type Exchange,
  type Outcome,
  type TimeLimit,
  rejection,
  type Server,
} from '../../../core/src/door';
import { BadPortError, type ConnectionConfig, type ConnectionPool } from './connection-pool';
import type { Connection, Protocol, Request } from './protocol';
import { Reply } from './reply';
import { type AttemptOwner, RpcAttempt } from './rpc-attempt';

/** What all the calls of a client share. */
export interface Wiring<C extends Connection> {
  readonly protocol: Protocol<C>;
  readonly pool: ConnectionPool<C>;
  readonly clock: Clock;
  readonly random: Random;
}

export interface ExchangeConfig extends ConnectionConfig {
  readonly readTimeoutMs?: number;
  readonly deadlineMs?: number;
}

/** Sends one TCP or gRPC request to whichever servers the attempt loop chooses. */
export class RpcExchange<C extends Connection> implements Exchange, AttemptOwner {
  /** Whether the attempt loop has chosen a reply. */
  isDecided = false;
  /** Whether a connection that had served has swallowed one of its attempts. */
  hasMetSilence = false;
  readonly readTimeoutMs: number;
  readonly deadlineAt: number;
  /** By the number of their attempt. */
  readonly #attempts: RpcAttempt<C>[] = [];
  #listeners: Set<(reason: unknown) => void> | undefined;
  #cancelled: Outcome | undefined;

  constructor(
    private readonly wiring: Wiring<C>,
    private readonly request: Request<C>,
    private readonly config: ExchangeConfig,
    { deadlineMs = config.deadlineMs, readTimeoutMs = config.readTimeoutMs }: CallOptions,
  ) {
    this.readTimeoutMs = (!request.isStreamed && readTimeoutMs) || Infinity;
    this.deadlineAt = deadlineMs === undefined ? Infinity : wiring.clock.now() + deadlineMs;
  }

  get route(): string {
    return this.request.route;
  }

  get idempotent(): boolean {
    return this.request.idempotent || this.request.safe;
  }

  get safe(): boolean {
    return this.request.safe;
  }

  get replayable(): boolean {
    return this.request.replayable;
  }

  get isStream(): boolean {
    return this.request.isStreamed === true;
  }

  get timeLimit(): TimeLimit | undefined {
    const ms = this.readTimeoutMs;
    return ms < Infinity ? { ms, error: () => this.timeoutError() } : undefined;
  }

  /** Half, as part of the time may have gone on connecting. */
  get maxSilenceMs(): number {
    return Math.min(this.config.connectTimeoutMs, this.readTimeoutMs / 2);
  }

  /** Whether every attempt has failed before it left. Unset if there was none. */
  get neverLeft(): boolean | undefined {
    const attempts = this.#attempts;
    return attempts.length > 0 ? attempts.every(({ isUnsent }) => isUnsent) : undefined;
  }

  isAtWork(number: number): boolean {
    return this.#attempts[number - 1]?.isAtWork === true;
  }

  subjectOf({ result }: Outcome): unknown {
    if (!(result instanceof Reply)) return result;
    return this.request.decode ? this.request.decode(result.first) : result.first;
  }

  cancelError(reason: unknown): unknown {
    return this.wiring.protocol.cancelError(reason);
  }

  unopenError(): unknown {
    return this.wiring.protocol.unopenError();
  }

  timeoutError(): unknown {
    return this.wiring.protocol.readTimeoutError(this.readTimeoutMs);
  }

  send(
    server: Server,
    signal: AbortSignal | undefined,
    number: number,
    waitMs?: number,
  ): Promise<Outcome> {
    const { pool, clock } = this.wiring;
    return new Promise((settle) => {
      if (this.#cancelled) return settle(this.#cancelled);
      try {
        const shared = pool.acquire(
          server,
          this.config,
          this.hasMetSilence ? 'silence' : undefined,
        );
        const attempt = new RpcAttempt(this.request, shared, clock, this, waitMs, settle);
        this.#attempts[number - 1] = attempt;
        attempt.start();
        if (signal) onAbort(signal, (reason) => attempt.fail(cancellation(reason)));
      } catch (error) {
        settle(rejection(error instanceof BadPortError ? 'unsent' : 'caller', error));
      }
    });
  }

  abandon(number: number): void {
    this.#attempts[number - 1]?.discard();
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    if (this.#cancelled) listener(this.#cancelled.result);
    else (this.#listeners ??= new Set()).add(listener);
    return () => this.#listeners?.delete(listener);
  }

  /** Ends the call wherever it is, and blames nobody. */
  cancel(outcome: Outcome): void {
    if (this.#cancelled) return;
    this.#cancelled = outcome;
    // The loop ends those that have lost, but may let a trial of a doubted server run on.
    for (const attempt of this.#attempts)
      if (!this.isDecided || attempt?.isStreaming) attempt?.fail(outcome);
    for (const listener of this.#listeners ?? []) listener(outcome.result);
  }
}
