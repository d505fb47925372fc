import { backoffMs } from '../../../base/src/door';
import type { BreakerConfig } from '../options/balancing-options';

export type FailureKind = 'transport' | 'status';

/**
 * How an attempt got past the breaker: while it was `closed`, as its one `trial`, or `forced`
 * because no server was healthy.
 */
export type Pass = 'closed' | 'trial' | 'forced';

/** One server's breaker. It has no timer: it is asked the time. */
export class CircuitBreaker {
  /** What opened it. Unset while it is closed. */
  openedBy: FailureKind | undefined;
  /** When the next trial is due. */
  trialAt = 0;
  trialRunning = false;
  #blackoutMs = 0;
  #openings = 0;
  #transportFailures = 0;
  #statusFailures = 0;

  admits(now: number): boolean {
    return !this.openedBy || now >= this.trialAt;
  }

  enter(now: number): Pass {
    if (!this.openedBy) return 'closed';
    if (now < this.trialAt) return 'forced';
    // A trial that never ends must not keep the server out for good.
    this.trialAt = now + this.#blackoutMs;
    this.trialRunning = true;
    return 'trial';
  }

  succeeded(pass: Pass): void {
    // An answer to a call from before the opening says nothing of the present.
    if (pass !== 'closed' || !this.openedBy) this.close();
  }

  /** Returns whether this failure calls for opening. Calls that fail together open it once. */
  failed(pass: Pass, kind: FailureKind, config: BreakerConfig): boolean {
    if (this.openedBy) return pass === 'trial';
    if (kind === 'transport') return ++this.#transportFailures >= config.failureThreshold;
    this.#transportFailures = 0;
    return ++this.#statusFailures >= config.statusFailureThreshold;
  }

  /** The trial ended without a verdict, so the next call is the trial. */
  abandoned(pass: Pass, now: number): void {
    if (pass !== 'trial' || !this.trialRunning) return;
    this.trialRunning = false;
    this.trialAt = now;
  }

  open(kind: FailureKind, now: number, config: BreakerConfig): void {
    this.openedBy = kind;
    this.trialRunning = false;
    this.#blackoutMs = backoffMs(++this.#openings, config);
    this.trialAt = now + this.#blackoutMs;
  }

  close(): void {
    this.openedBy = undefined;
    this.trialRunning = false;
    this.#openings = this.#transportFailures = this.#statusFailures = 0;
  }
}
