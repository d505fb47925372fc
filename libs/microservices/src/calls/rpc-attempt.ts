import { type Cancel, type Clock, messageOf, scheduleInSteps } from '../../../base/src/door';
import {
  classifySocketError,
  type OpenBody,
  type Outcome,
  rejection,
} from '../../../core/src/door';
import type { Connection, ReplyListener, Request } from './protocol';
import { Reply } from './reply';
import type { SharedConnection } from './shared-connection';

export interface AttemptOwner {
  /** For the first value. Infinity if there is none. */
  readonly readTimeoutMs: number;
  timeoutError(): unknown;
  unopenError(): unknown;
  /** When the whole call runs out of time. Infinity if it never does. */
  readonly deadlineAt: number;
  /** A connection that has been silent for this long, when a call on it is given up, is retired. */
  readonly maxSilenceMs: number;
  hasMetSilence: boolean;
}

/**
 * One request on one connection. Nothing is written until the connection is open, which is the proof
 * that a request has not left. Its outcome is known at the first value; the rest is an open body.
 */
export class RpcAttempt<C extends Connection> implements ReplyListener, OpenBody {
  /** Whether it has ended, and provably never left. */
  isUnsent = false;
  readonly #reply = new Reply();
  #state: 'connecting' | 'waiting' | 'streaming' | 'over' = 'connecting';
  #isAcknowledged = false;
  #writtenAt = 0;
  #cancelTimer: Cancel | undefined;
  #cancelRequest: Cancel | void = undefined;
  #onEnd: ((error?: unknown) => void) | undefined;
  /** Why the stream broke, if that was the server's fault. */
  #fault: unknown;

  constructor(
    private readonly request: Request<C>,
    private readonly shared: SharedConnection<C>,
    private readonly clock: Clock,
    private readonly owner: AttemptOwner,
    /** How long it will be waited for, if its server is to be told. */
    private readonly waitMs: number | undefined,
    private readonly settle: (outcome: Outcome) => void,
  ) {}

  get isStreaming(): boolean {
    return this.#state === 'streaming';
  }

  /** Whether the server has taken the request up, or the caller has used most of the time to write it. */
  get isAtWork(): boolean {
    if (this.#state !== 'waiting') return false;
    const { writtenAt = -Infinity } = this.request;
    return this.#isAcknowledged || writtenAt - this.#writtenAt > this.clock.now() - writtenAt;
  }

  start(): void {
    const { shared, clock, owner } = this;
    const ms = owner.readTimeoutMs;
    if (!shared.isOpening) return this.#write(0);
    const startedAt = clock.now();
    if (ms < Infinity) this.#cancelTimer = scheduleInSteps(clock, ms, () => this.#timeOut(), true);
    shared.opened.then(
      () => this.#write(clock.now() - startedAt),
      (error: unknown) => this.fail(connectFailure(error)),
    );
  }

  acknowledge(): void {
    this.#isAcknowledged = true;
    this.shared.liveness.heard();
  }

  next(value: unknown): void {
    if (this.#state === 'over') return;
    this.shared.liveness.heard();
    this.#reply.next(value);
    if (this.#state === 'streaming') return;
    this.#state = 'streaming';
    this.#cancelTimer?.();
    this.settle({
      kind: 'answered',
      rejected: false,
      result: this.#reply,
      status: 200,
      openBody: this,
    });
  }

  complete(...last: [] | [unknown]): void {
    if (this.#state === 'over') return;
    const hadOutcome = this.#state === 'streaming';
    if (!this.request.isEvent) this.shared.liveness.heard();
    this.#end();
    if (last.length > 0) this.#reply.next(last[0]);
    this.#reply.end('complete');
    if (hadOutcome) return;
    const result = this.#reply;
    // An event that was written to a silent server must not pass for a sign of life.
    if (this.request.isEvent && this.#isSilent)
      this.settle({ kind: 'caller', rejected: false, result });
    else this.settle({ kind: 'answered', rejected: false, result, status: 200 });
  }

  fail(outcome: Outcome): void {
    if (this.#state === 'over') return;
    const { kind, status = 0, result: error } = outcome;
    const hadOutcome = this.#state === 'streaming';
    const blameless = this.#judgeConnection(outcome) || outcome.blameless;
    this.isUnsent = kind === 'unsent';
    if (!blameless && (kind === 'answered' ? status >= 500 : kind !== 'caller'))
      this.#fault = error;
    this.#end();
    if (hadOutcome) this.#reply.end({ error });
    else this.settle({ ...outcome, blameless });
  }

  onEnd(listener: (error?: unknown) => void): void {
    if (this.#state === 'over') listener(this.#fault);
    else this.#onEnd = listener;
  }

  discard(): void {
    this.fail(rejection('caller', undefined));
  }

  #write(connectingMs: number): void {
    if (this.#state === 'over') return;
    const { shared, request, clock, owner } = this;
    const now = (this.#writtenAt = clock.now());
    this.#state = 'waiting';
    if (!shared.connection.isOpen) return this.fail(rejection('unsent', owner.unopenError()));
    // Only a stall of our own event loop can outlast the limit, and the server then gets all of it.
    const readTimeoutMs =
      owner.readTimeoutMs - (connectingMs < owner.readTimeoutMs ? connectingMs : 0);
    this.#cancelTimer?.();
    if (readTimeoutMs < Infinity)
      this.#cancelTimer = clock.schedule(readTimeoutMs, () => this.#timeOut(), true);
    if (!request.isEvent) shared.liveness.sent();
    try {
      const waitMs = this.waitMs && Math.max(1, Math.ceil(this.waitMs - connectingMs));
      const timeLeftMs = Math.min(readTimeoutMs, owner.deadlineAt - now, waitMs ?? Infinity);
      this.#cancelRequest = request.start(shared.connection, this, timeLeftMs, waitMs);
    } catch (error) {
      this.fail(rejection('caller', error));
    }
    // It may have ended before there was a way to cancel it.
    if (this.#isOver) this.#cancelRequest?.();
  }

  get #isOver(): boolean {
    return this.#state === 'over';
  }

  get #isSilent(): boolean {
    return this.shared.liveness.isSilent(this.owner.maxSilenceMs);
  }

  /** Retires the connection if the failure is its own. Returns whether that excuses the server. */
  #judgeConnection({ kind }: Outcome): boolean {
    const { shared, owner } = this;
    const { liveness, connection, isRetired } = shared;
    const isWaiting = this.#state === 'waiting';
    if (kind === 'answered') liveness.heard();
    if (kind === 'unsent' && isWaiting && !connection.isOpen) return true;
    if (kind === 'dropped') {
      const wasStale = isWaiting && !this.#isAcknowledged && liveness.lossOf(true) === 'reset';
      liveness.silentSince = undefined;
      shared.retire();
      // One broken connection is one failure of its server, however many calls were on it.
      return wasStale || isRetired;
    }
    if (isWaiting && this.#isSilent) {
      // A connection can die without a word, and would then swallow every call for minutes.
      owner.hasMetSilence ||= liveness.lossOf(false, owner.maxSilenceMs) === 'silence';
      shared.retire();
    }
    return false;
  }

  #timeOut(): void {
    const error = this.owner.timeoutError();
    if (this.#state === 'connecting') return this.fail(rejection('unsent', error));
    this.fail({ ...rejection('failed', error), timedOut: true, blameless: this.isAtWork });
  }

  #end(): void {
    this.#state = 'over';
    this.#cancelTimer?.();
    this.#cancelRequest?.();
    this.shared.release();
    this.#onEnd?.(this.#fault);
  }
}

function connectFailure(cause: unknown): Outcome {
  // Each call that has waited needs an error of its own, to carry its own attempts.
  const error = Object.assign(new Error(messageOf(cause), { cause }), cause);
  // A bad option, or a lack of file descriptors, would fail on every server alike.
  return rejection(classifySocketError(cause) === 'caller' ? 'caller' : 'unsent', error);
}
