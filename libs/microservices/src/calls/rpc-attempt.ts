import { type Cancel, type Clock, messageOf } from '../../../base/src/door';
import {
  classifySocketError,
  type OpenBody,
  type Outcome,
  rejection,
} from '../../../core/src/door';
import type { Connection, ReplyListener, Request } from './protocol';
import { Reply } from './reply';
import type { SharedConnection } from './shared-connection';

export interface AttemptLimits {
  /** For the first value. Infinity if there is none. */
  readonly readTimeoutMs: number;
  timeoutError(): unknown;
  /** When the whole call runs out of time. Infinity if it never does. */
  readonly deadlineAt: number;
  /** A connection that has been silent for this long, when a call on it is given up, is retired. */
  readonly maxSilenceMs: number;
}

/**
 * One request on one connection. Nothing is written until the connection is open, which is the proof
 * that a request has not left. Its outcome is known at the first value; the rest is an open body.
 */
export class RpcAttempt<C extends Connection> implements ReplyListener, OpenBody {
  readonly #reply = new Reply();
  #state: 'connecting' | 'waiting' | 'streaming' | 'over' = 'connecting';
  #giveUpAt = Infinity;
  #cancelTimer: Cancel | undefined;
  #cancelRequest: Cancel | void = undefined;
  #onEnd: ((error?: unknown) => void) | undefined;
  /** Why the stream broke, if that was the server's fault. */
  #fault: unknown;

  constructor(
    private readonly request: Request<C>,
    private readonly shared: SharedConnection<C>,
    private readonly clock: Clock,
    private readonly limits: AttemptLimits,
    private readonly settle: (outcome: Outcome) => void,
  ) {}

  get isStreaming(): boolean {
    return this.#state === 'streaming';
  }

  start(): void {
    const { shared, clock, limits } = this;
    this.#giveUpAt = limits.deadlineAt;
    if (limits.readTimeoutMs < Infinity) {
      this.#giveUpAt = Math.min(limits.deadlineAt, clock.now() + limits.readTimeoutMs);
      this.#cancelTimer = clock.schedule(limits.readTimeoutMs, () => this.#timeOut(), true);
    }
    if (!shared.isOpening) return this.#write();
    shared.opened.then(
      () => this.#write(),
      (error: unknown) => this.fail(connectFailure(error)),
    );
  }

  next(value: unknown): void {
    if (this.#state === 'over') return;
    this.shared.silentSince = undefined;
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
    if (!this.request.isEvent) this.shared.silentSince = undefined;
    this.#end();
    if (last.length > 0) this.#reply.next(last[0]);
    this.#reply.end('complete');
    if (hadOutcome) return;
    const result = this.#reply;
    // An event that was written to a silent server must not pass for a sign of life.
    if (this.#isSilent) this.settle({ kind: 'caller', rejected: false, result });
    else this.settle({ kind: 'answered', rejected: false, result, status: 200 });
  }

  fail(outcome: Outcome): void {
    if (this.#state === 'over') return;
    const { shared } = this;
    const { kind, status = 0, result: error } = outcome;
    const hadOutcome = this.#state === 'streaming';
    // One broken connection is one failure of its server, however many calls were on it.
    const blameless = outcome.blameless || (kind === 'dropped' && shared.isRetired);
    if (kind === 'answered' || kind === 'dropped') shared.silentSince = undefined;
    // A connection can die without a word, and would then swallow every call for minutes.
    if (kind === 'dropped' || (this.#state === 'waiting' && this.#isSilent)) shared.retire();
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

  #write(): void {
    if (this.#state === 'over') return;
    const { shared, request } = this;
    const now = this.clock.now();
    this.#state = 'waiting';
    if (!request.isEvent) shared.silentSince ??= now;
    try {
      this.#cancelRequest = request.start(shared.connection, this, this.#giveUpAt - now);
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
    const { silentSince } = this.shared;
    return silentSince !== undefined && this.clock.now() - silentSince >= this.limits.maxSilenceMs;
  }

  #timeOut(): void {
    const kind = this.#state === 'connecting' ? 'unsent' : 'failed';
    this.fail({ ...rejection(kind, this.limits.timeoutError()), timedOut: kind === 'failed' });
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
