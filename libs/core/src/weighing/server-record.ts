import { type Doubt, FLOOR } from '../health/doubt';
import type { Sample } from '../health/sample';
import { Evidence, FAILED, LATE, OVERDUE } from './evidence';

/** A server that asks for a longer rest is asked again after this time. */
const MAX_RETRY_AFTER_MS = 60_000;

/** How long a call has taken, and how long its route usually takes. */
interface Lateness {
  readonly ms: number;
  readonly usualMs: number;
  /** If not, the call is still open, and `ms` is only a lower bound. */
  readonly wasAnswered: boolean;
}

/** What the outlier detector knows of one server, and the doubt that follows from it. */
export class ServerRecord {
  readonly evidence = new Evidence();
  #isSilent = false;
  #restsUntil = -Infinity;
  #lastFailure: Sample | undefined;
  #lastRejection: Sample | undefined;
  #lastLate: Lateness | undefined;

  answered(): void {
    this.#isSilent = false;
    this.evidence.clear(OVERDUE);
  }

  leftWaiting(): void {
    this.#isSilent = true;
  }

  /** Keeps the call that the reason quotes. An open one replaces an answered one only if slower. */
  wasLate(late: Lateness): void {
    const last = this.#lastLate;
    const isWorse = !last?.wasAnswered || late.ms / late.usualMs > last.ms / last.usualMs;
    if (late.wasAnswered || isWorse) this.#lastLate = late;
  }

  /** One 429 may be meant for one user, so `Retry-After` counts only once the server is in doubt. */
  failed(sample: Sample): void {
    if (sample.result === 'rejected') this.#lastRejection = sample;
    else this.#lastFailure = sample;
    if (sample.result !== 'throttled' || !this.evidence.isSignificant) return;
    const until = sample.endedAt + Math.min(sample.askedMs, MAX_RETRY_AFTER_MS);
    this.#restsUntil = Math.max(this.#restsUntil, until);
  }

  /** A server that `isNeeded` loses no turns for being slow. */
  doubt(previous: Doubt | undefined, isNeeded: boolean, now: number): Doubt | undefined {
    const { evidence } = this;
    // Neither a rest nor silence may keep a server out while its peers are in trouble.
    const isResting = now < this.#restsUntil && !evidence.isExcused;
    if (!isResting && !evidence.isSignificant) return undefined;
    const isSilent = this.#isSilent && !evidence.isExcused;
    const halvings = isResting ? Infinity : evidence.halvings(!isNeeded);
    const isEjected = halvings >= FLOOR || previous?.isEjected === true;
    const { cause } = evidence.strongest;
    const lateMs = cause === 'slow' ? this.#lastLate!.ms : undefined;
    return { cause, reason: this.#reason, lateMs, halvings, isEjected, isSilent };
  }

  get #reason(): string {
    const sign = this.evidence.strongest;
    if (sign === OVERDUE) return 'it has stopped answering, while its peers go on';
    if (sign === LATE) {
      const { ms, usualMs, wasAnswered } = this.#lastLate!;
      // It names the one call, as the server's percentiles are mostly of the time before.
      const times = `${wasAnswered ? '' : 'at least '}${Math.round(ms / usualMs)} times`;
      return `${times} slower than its peers on its last late call (${rounded(ms)} ms against ${rounded(usualMs)} ms)`;
    }
    const { result, timedOut, detail } = (
      sign === FAILED ? this.#lastFailure : this.#lastRejection
    )!;
    const isRefusal = result === 'throttled' || result === 'rejected';
    const does = isRefusal ? 'refuses' : timedOut ? 'leaves unanswered' : 'fails';
    return `it ${does} more calls than its peers (${detail})`;
  }
}

function rounded(ms: number): number {
  return ms < 10 ? Number(ms.toPrecision(2)) : Math.round(ms);
}
