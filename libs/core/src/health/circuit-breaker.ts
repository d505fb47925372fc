import { backoffMs } from '../../../base/src/door';
import type { BreakerConfig } from '../options/balancing-options';
import type { OpenCause } from '../reporting/events';

/**
 * How an attempt got past the breaker: while it was `closed`, as its one `trial`, or `forced`
 * because no other server would do.
 */
export type Pass = 'closed' | 'trial' | 'forced';

export interface Opening {
  readonly cause: OpenCause;
  /** What was seen, as in "6 times slower than its peers". */
  readonly reason: string;
  /** How long the server has asked to be left alone. */
  readonly askedMs?: number;
}

/** A verdict by comparison is less sure than a run of failures, so its first trial comes sooner. */
const OUTLIER_BASE_MS = 1000;
const LEAST_PAUSE_MS = 50;

/** One server's breaker. It has no timer: it is asked the time. */
export class CircuitBreaker {
  /** Unset while it is closed. */
  opening: Opening | undefined;
  /** When the next trial is due. */
  trialAt = 0;
  trialRunning = false;
  #blackoutMs = 0;
  #openings = 0;
  #openedAt = 0;
  #closedAt = 0;
  /** The soonest that `hasten` may bring the trial, and when it would have been without. */
  #soonestAt = 0;
  #regularAt = 0;
  #transportFailures = 0;
  #statusFailures = 0;

  get cause(): OpenCause | undefined {
    return this.opening?.cause;
  }

  admits(now: number): boolean {
    return !this.opening || now >= this.trialAt;
  }

  enter(now: number): Pass {
    if (!this.opening) return 'closed';
    if (now < this.trialAt) return 'forced';
    // A trial that never ends must not keep the server out for good.
    this.trialAt = now + this.#blackoutMs;
    this.trialRunning = true;
    return 'trial';
  }

  /** Counts one failure of a run, and returns whether the run is long enough to open it. */
  failed(cause: 'unreachable' | 'erroring', config: BreakerConfig): boolean {
    if (cause === 'unreachable') return ++this.#transportFailures >= config.failureThreshold;
    this.#transportFailures = 0;
    return ++this.#statusFailures >= config.statusFailureThreshold;
  }

  endRun(): void {
    this.#transportFailures = this.#statusFailures = 0;
  }

  /** The trial ended without a verdict, so the next call is the trial. */
  abandoned(now: number): void {
    if (!this.trialRunning) return;
    this.trialRunning = false;
    this.trialAt = now;
  }

  open(opening: Opening, now: number, { baseMs, maxMs }: BreakerConfig): void {
    if (!this.opening) {
      this.#openedAt = now;
      // One good trial does not clear the record: only health that has lasted does.
      if (now - this.#closedAt >= maxMs) this.#openings = 0;
    }
    // An early trial was our own idea, and failing it does not lengthen the time out.
    if (!this.opening || now >= this.#regularAt) this.#openings++;
    const isRun = opening.cause === 'unreachable' || opening.cause === 'erroring';
    const backoff = { baseMs: isRun ? baseMs : Math.min(baseMs, OUTLIER_BASE_MS), maxMs };
    this.#blackoutMs = Math.max(backoffMs(this.#openings, backoff), opening.askedMs ?? 0);
    this.trialAt = this.#regularAt = now + this.#blackoutMs;
    this.#soonestAt = now + Math.max(LEAST_PAUSE_MS, (now - this.#openedAt) / 4);
    this.opening = opening;
    this.trialRunning = false;
  }

  /** Brings the trial forward. The longer the server has been out, the less often that can be. */
  hasten(at = this.#soonestAt): void {
    if (!this.trialRunning) this.trialAt = Math.min(this.trialAt, at);
  }

  close(now: number): void {
    if (this.opening) this.#closedAt = now;
    this.opening = undefined;
    this.trialRunning = false;
    this.endRun();
  }

  /** Closes it as one that should not have opened. */
  pardon(now: number): void {
    this.close(now);
    this.#openings = 0;
  }
}
