import { type Cancel, TimeoutError } from '../../../base/src/door';
import type { Hearing, WatchedCall } from '../judging/hearing';
import type { Server } from '../servers/server';
import type { AttemptRecord } from './attempt-record';
import { codeOf } from './attempts-of';
import type { CallHost } from './call-host';
import { cancellation, type Exchange, type OpenBody, type Outcome, rejection } from './exchange';
import { recordEndOfStream, recordOutcome } from './recording';

/** A streamed body that nobody reads never ends, and must not count as load for ever. */
const MAX_STREAM_MS = 10 * 60_000;

const OUTRUN = rejection('caller', new Error('Another copy of the call was answered first'));

export interface AttemptOwner extends WatchedCall {
  readonly exchange: Exchange;
  /** Called once, and never before `send` has returned. */
  ended(attempt: Attempt, outcome: Outcome): void;
}

/** One try on one server. Its outcome is recorded exactly once, however it ends. */
export class Attempt {
  readonly server: Server;
  readonly hearing: Hearing;
  #isOver = false;
  #controller: AbortController | undefined;
  #cancelTimer: Cancel | undefined;
  #unlisten: Cancel | undefined;

  constructor(
    private readonly host: CallHost,
    private readonly record: AttemptRecord,
    private readonly owner: AttemptOwner,
  ) {
    const member = host.roster.memberOf((this.server = record.server));
    member.calledAt = host.clock.now();
    this.hearing = host.judge.begin(member, owner, member.calledAt);
    member.stats.started();
    host.counts.picks++;
  }

  /** An `AbortController` is dear, so only an attempt that is likely to be interrupted gets one. */
  send(expectsInterruption: boolean): void {
    const { exchange } = this.owner;
    const needsSignal = expectsInterruption || exchange.needsSignal || this.hearing.cancelCopy;
    const signal = needsSignal ? this.#watchLimits(exchange) : undefined;
    if (this.#isOver) return;
    void exchange.send(this.server, signal, this.record.number).then((outcome) => {
      if (this.#isOver) return outcome.openBody?.discard();
      this.#end(outcome);
      this.#record(outcome);
    });
  }

  /** Ends the attempt with `outcome`, whether or not the transport has a signal and heeds it. */
  interrupt(outcome: Outcome): void {
    if (this.#isOver) return;
    this.#end(outcome);
    if (this.#controller) this.#controller.abort(outcome.result);
    else this.owner.exchange.abandon?.(this.record.number);
    queueMicrotask(() => this.#record(outcome));
  }

  /** Another copy has won. */
  lose(): void {
    const { lingerMs } = this.hearing;
    if (!lingerMs || this.#isOver) return this.interrupt(OUTRUN);
    this.#report(OUTRUN);
    this.#unlisten?.();
    this.#cancelTimer?.();
    this.#cancelTimer = this.host.clock.schedule(lingerMs, () => this.interrupt(OUTRUN));
  }

  #end(outcome: Outcome): void {
    this.#isOver = true;
    this.#report(outcome);
  }

  /** What becomes of it after it has lost is no longer its caller's business. */
  #report(outcome: Outcome): void {
    if (this.record.outcome === 'outrun') return;
    const { kind, status } = outcome;
    const name = kind !== 'caller' ? kind : outcome === OUTRUN ? 'outrun' : 'abandoned';
    this.record.end(name, status, codeOf(outcome), this.host.clock.now() - this.hearing.startedAt);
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
    this.#unlisten = exchange.onCancel((reason) => {
      this.interrupt(cancellation(reason));
      controller.abort(reason);
    });
    return controller.signal;
  }

  #record(outcome: Outcome): void {
    const { openBody } = outcome;
    this.#cancelTimer?.();
    const awaitsVerdict = recordOutcome(this.host, this.hearing, outcome, outcome === OUTRUN);
    if (openBody) {
      this.#holdUntilEnd(openBody, awaitsVerdict);
    } else {
      this.#unlisten?.();
      this.hearing.member.stats.ended();
    }
    this.owner.ended(this, outcome);
  }

  #holdUntilEnd(body: OpenBody, awaitsVerdict: boolean): void {
    let held = true;
    const release = (error?: unknown): void => {
      if (!held) return;
      held = false;
      cancelTimer();
      this.hearing.member.stats.ended();
      if (awaitsVerdict) recordEndOfStream(this.host, this.hearing, error);
    };
    const cancelTimer = this.host.clock.schedule(MAX_STREAM_MS, release);
    if (body.oftenUnread) release();
    // A body that no longer counts can still be cancelled.
    body.onEnd((error) => {
      this.#unlisten?.();
      release(error);
    });
  }
}
