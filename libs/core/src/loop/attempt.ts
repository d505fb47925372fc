import { type Cancel, TimeoutError } from '../../../base/src/door';
import type { AttemptRecord } from '../calls/attempt-record';
import { codeOf } from '../calls/attempts-of';
import {
  cancellation,
  type Exchange,
  type OpenBody,
  type Outcome,
  rejection,
} from '../calls/exchange';
import { isServed, type Sample } from '../health/sample';
import { type Finish, OUTRUN } from '../retrying/race';
import type { CallHost } from './call-host';
import type { Sender } from './call-terms';
import type { Watch, WatchedCall } from './watch';

/** A streamed body that nobody reads never ends, and must not count as load for ever. */
const MAX_STREAM_MS = 10 * 60_000;

/** An attempt that a hedge has beaten may run on for this long, to show whether its server answers at all. */
const LINGER_MS = 5000;

export interface AttemptOwner extends WatchedCall {
  readonly sender: Sender;
  /** Called once, and never before `send` has returned. */
  ended(attempt: Attempt, finish: Finish): void;
}

/** One try on one server. Its outcome is recorded exactly once, however it ends. */
export class Attempt {
  readonly startedAt: number;
  readonly #watch: Watch;
  #isOver = false;
  #controller: AbortController | undefined;
  #cancelTimer: Cancel | undefined;
  #unlisten: Cancel | undefined;

  constructor(
    private readonly host: CallHost,
    private readonly record: AttemptRecord,
    private readonly owner: AttemptOwner,
  ) {
    const member = host.roster.memberOf(record.server);
    this.startedAt = member.calledAt = host.clock.now();
    this.#watch = host.mechanisms.begin(member, owner, this.startedAt);
    // A stream may rightly stay quiet for any time.
    if (!owner.exchange.isStream) member.silence.begin(this.startedAt);
    host.counts.picks++;
  }

  get number(): number {
    return this.record.number;
  }

  /** An `AbortController` is dear, so only an attempt that is likely to be interrupted gets one. */
  send(expectsInterruption: boolean): void {
    const { exchange, sender } = this.owner;
    const mayBeRaced = this.host.mechanisms.hedger.begin(this.#watch);
    const needsSignal = expectsInterruption || mayBeRaced || sender.needsSignal;
    // An exchange runs the user's code. Whatever escapes from it must still end the attempt.
    const fail = (error: unknown): void => this.interrupt(rejection('caller', error));
    try {
      const signal = needsSignal ? this.#watchLimits(exchange) : undefined;
      if (this.#isOver) return;
      sender.send(this.record.server, signal, this.record.number).then((outcome) => {
        if (this.#isOver) return outcome.openBody?.discard();
        this.#end(outcome);
        this.#record(outcome);
      }, fail);
    } catch (error) {
      fail(error);
    }
  }

  /** Ends the attempt with `outcome`, whether or not the transport has a signal and heeds it. */
  interrupt(outcome: Outcome): void {
    if (this.#isOver) return;
    this.#end(outcome);
    if (this.#controller) this.#controller.abort(outcome.result);
    else this.owner.exchange.abandon?.(this.record.number);
    queueMicrotask(() => this.#record(outcome));
  }

  /** Another attempt of the call has won. */
  lose(): void {
    const { member, pass } = this.#watch;
    // If every call to a silent server were cut off, a frozen one could not be told from a slow one.
    const isWitness =
      member.doubt?.cause === 'slow' && member.doubt.isSilent && member.stats.inFlight === 1;
    if ((pass !== 'trial' && !isWitness) || this.#isOver) return this.interrupt(OUTRUN);
    this.#report(OUTRUN);
    this.#unlisten?.();
    this.#cancelTimer?.();
    this.#cancelTimer = this.host.clock.schedule(LINGER_MS, () => this.interrupt(OUTRUN));
  }

  #end(outcome: Outcome): void {
    this.#isOver = true;
    if (!this.owner.exchange.isStream) this.#watch.member.silence.end();
    this.#report(outcome);
  }

  /** Fills in the caller's record, once: a trial that runs on after it has lost stays `outrun` there. */
  #report(outcome: Outcome): void {
    if (this.record.outcome === 'outrun') return;
    const { kind, status } = outcome;
    const name = kind !== 'caller' ? kind : outcome === OUTRUN ? 'outrun' : 'abandoned';
    this.record.end(name, status, codeOf(outcome), this.host.clock.now() - this.startedAt);
  }

  #watchLimits(exchange: Exchange): AbortSignal {
    const controller = (this.#controller = new AbortController());
    const { timeoutMs } = exchange;
    if (timeoutMs) {
      const expire = (): void =>
        this.interrupt({ ...rejection('failed', new TimeoutError(timeoutMs)), timedOut: true });
      this.#cancelTimer = this.host.clock.schedule(timeoutMs, expire, true);
    }
    // The caller can still cancel a streamed body after the attempt has its outcome.
    this.#unlisten = this.owner.sender.onCancel((reason) => {
      this.interrupt(cancellation(reason));
      controller.abort(reason);
    });
    return controller.signal;
  }

  #record(outcome: Outcome): void {
    const { openBody } = outcome;
    const sample = this.host.mechanisms.end(this.#watch, outcome);
    this.#cancelTimer?.();
    if (outcome.kind === 'answered') this.#watch.member.silence.answered(sample.endedAt);
    if (openBody) {
      this.#holdUntilEnd(openBody, sample);
    } else {
      this.#unlisten?.();
      this.#watch.member.stats.ended();
    }
    this.owner.ended(this, { outcome, sample });
  }

  /** A streamed body counts as a call in flight until it ends. */
  #holdUntilEnd(body: OpenBody, headers: Sample): void {
    let held = true;
    const release = (error?: unknown): void => {
      if (!held) return;
      held = false;
      cancelTimer();
      this.#watch.member.stats.ended();
      if (isServed(headers)) this.#recordEndOfStream(headers, error);
    };
    const cancelTimer = this.host.clock.schedule(MAX_STREAM_MS, release);
    if (body.oftenUnread) release();
    // A body that no longer counts can still be cancelled.
    body.onEnd((error) => {
      this.#unlisten?.();
      release(error);
    });
  }

  #recordEndOfStream(headers: Sample, error: unknown): void {
    const { mechanisms } = this.host;
    const sample = error ? mechanisms.sampleOf(this.#watch, rejection('dropped', error)) : headers;
    // The caller's own timeout cuts a quiet stream just as a crash does.
    const mayBeTimeout = error && sample.latencyMs >= sample.limitMs;
    if (!mayBeTimeout) mechanisms.endStream(sample);
  }
}
