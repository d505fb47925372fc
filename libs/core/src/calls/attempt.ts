import { type Cancel, messageOf, TimeoutError } from '../../../base/src/door';
import type { FailureKind, Pass } from '../health/circuit-breaker';
import type { Member } from '../health/member';
import type { Server } from '../servers/server';
import type { CallHost } from './call-host';
import { type Exchange, isFailure, type OpenBody, type Outcome, rejection } from './exchange';

const TOO_MANY_REQUESTS = 429;

/** A streamed body that nobody reads never ends, and must not count as load for ever. */
const MAX_STREAM_MS = 10 * 60_000;

/** One try on one server. Its outcome is recorded exactly once, however it ends. */
export class Attempt {
  readonly outcome: Promise<Outcome>;
  readonly startedAt: number;
  readonly #member: Member;
  readonly #pass: Pass;
  #interrupt: ((outcome: Outcome) => void) | undefined;
  #unlisten: Cancel | undefined;

  /** Only an `interruptible` attempt pays for an `AbortController`. */
  constructor(
    private readonly host: CallHost,
    readonly server: Server,
    exchange: Exchange,
    interruptible: boolean,
  ) {
    const member = (this.#member = host.roster.memberOf(server));
    this.startedAt = member.calledAt = host.clock.now();
    this.#pass = member.breaker.enter(this.startedAt);
    if (this.#pass === 'trial') host.roster.touch(member);
    member.stats.started();
    host.counts.picks++;
    const sent = interruptible ? this.#sendInterruptibly(exchange) : exchange.send(server);
    this.outcome = sent.then((outcome) => this.#record(outcome));
  }

  /** Ends the attempt now with `outcome`, whether or not the transport heeds its signal. */
  interrupt(outcome: Outcome): void {
    this.#interrupt?.(outcome);
  }

  #sendInterruptibly(exchange: Exchange): Promise<Outcome> {
    return new Promise((resolve) => {
      const controller = new AbortController();
      const { timeoutMs } = exchange;
      const expire = (): void => this.interrupt(rejection('failed', new TimeoutError(timeoutMs!)));
      const cancelTimer = timeoutMs ? this.host.clock.schedule(timeoutMs, expire, true) : undefined;
      const settle = (outcome: Outcome): void => {
        this.#interrupt = undefined;
        cancelTimer?.();
        resolve(outcome);
      };
      this.#interrupt = (outcome) => {
        settle(outcome);
        controller.abort(outcome.result);
      };
      // The caller can still cancel a streamed body after the attempt has its outcome.
      this.#unlisten = exchange.onCancel((reason) => {
        this.interrupt(rejection('caller', reason));
        controller.abort(reason);
      });
      if (controller.signal.aborted) return;
      void exchange.send(this.server, controller.signal).then((outcome) => {
        if (this.#interrupt) settle(outcome);
        else outcome.openBody?.discard();
      });
    });
  }

  #record(outcome: Outcome): Outcome {
    const { kind, status, openBody } = outcome;
    const { stats, breaker } = this.#member;
    const now = this.host.clock.now();
    const latencyMs = now - this.startedAt;
    if (kind === 'caller') {
      stats.abandoned(latencyMs, now);
      breaker.abandoned(this.#pass, now);
      if (this.#pass === 'trial') this.host.roster.touch(this.#member);
    } else if (isFailure(outcome)) {
      stats.unanswered(latencyMs, now);
      if (kind === 'answered') this.#failed('status', `status ${status}`);
      else this.#failed('transport', messageOf(outcome.result));
    } else {
      if (status === TOO_MANY_REQUESTS) stats.unanswered(latencyMs, now);
      else stats.answered(latencyMs, now);
      // A stream is judged at its end, but a breaker cannot wait that long for its verdict.
      if (!openBody || this.#pass !== 'closed') this.#succeeded();
    }
    if (openBody) this.#holdUntilEnd(openBody, !isFailure(outcome));
    else this.#end();
    return outcome;
  }

  #holdUntilEnd(body: OpenBody, awaitsVerdict: boolean): void {
    let held = true;
    const release = (error?: unknown): void => {
      if (!held) return;
      held = false;
      cancelTimer();
      this.#member.stats.ended();
      if (!awaitsVerdict) return;
      if (error) this.#failed('transport', messageOf(error));
      else if (this.#pass === 'closed') this.#succeeded();
    };
    const cancelTimer = this.host.clock.schedule(MAX_STREAM_MS, release);
    if (body.oftenUnread) release();
    // A body that no longer counts can still be cancelled.
    body.onEnd((error) => {
      this.#unlisten?.();
      release(error);
    });
  }

  #end(): void {
    this.#unlisten?.();
    this.#member.stats.ended();
  }

  #succeeded(): void {
    const { stats, breaker } = this.#member;
    const wasOpen = breaker.openedBy;
    breaker.succeeded(this.#pass);
    if (breaker.openedBy) return;
    stats.succeeded();
    if (wasOpen) this.host.roster.touch(this.#member);
  }

  #failed(kind: FailureKind, reason: string): void {
    const { circuitBreaker } = this.host.config();
    const member = this.#member;
    member.stats.failed();
    member.lastFailure = reason;
    if (circuitBreaker && member.breaker.failed(this.#pass, kind, circuitBreaker)) {
      this.host.roster.openBreaker(member, kind, circuitBreaker);
    }
  }
}
