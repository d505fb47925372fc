import { type Doubt, FLOOR } from '../health/doubt';
import type { Sample } from '../health/sample';
import { Evidence, FAILED, LATE, OVERDUE } from './evidence';

/** A server that asks for a longer rest is asked again after this time. */
const MAX_RETRY_AFTER_MS = 60_000;

/** How long a call has taken, and how long its route usually takes. */
export interface Lateness {
  readonly ms: number;
  readonly usualMs: number;
}

/** What the outlier detector knows of one server, and the doubt that follows from it. */
export class ServerRecord {
  readonly evidence = new Evidence();
  /** When the last call began that was timed for lateness. */
  timedAt = -Infinity;
  #isSilent = false;
  #restsUntil = -Infinity;
  #lastFailure: Sample | undefined;
  #lastRejection: Sample | undefined;
  #lastLate = { ms: 0, usualMs: 1, wasAnswered: false };

  answered(): void {
    this.#isSilent = false;
    this.evidence.clear(OVERDUE);
  }

  leftWaiting(): void {
    this.#isSilent = true;
  }

  wasLate({ ms, usualMs }: Lateness, wasAnswered: boolean): void {
    const last = this.#lastLate;
    // A call that is still open gives only a lower bound.
    if (wasAnswered || !last.wasAnswered || ms / usualMs > last.ms / last.usualMs)
      this.#lastLate = { ms, usualMs, wasAnswered };
  }

  /** One refusal may be meant for one user, so `Retry-After` counts only once the server is in doubt. */
  failed(sample: Sample): void {
    if (sample.result === 'rejected') this.#lastRejection = sample;
    else this.#lastFailure = sample;
    if (sample.result === 'refused' && this.evidence.halvings > 0)
      this.#restsUntil = sample.endedAt + Math.min(sample.askedMs, MAX_RETRY_AFTER_MS);
  }

  doubt(previous: Doubt | undefined, now: number): Doubt | undefined {
    const halvings = now < this.#restsUntil ? Infinity : this.evidence.halvings;
    if (halvings === 0) return undefined;
    const isEjected = halvings >= FLOOR || previous?.isEjected === true;
    const { cause } = this.evidence.strongest;
    const lateMs = cause === 'slow' ? this.#lastLate.ms : undefined;
    return { halvings, cause, reason: this.#reason, lateMs, isEjected, isSilent: this.#isSilent };
  }

  get #reason(): string {
    const sign = this.evidence.strongest;
    if (sign === OVERDUE) return 'it has stopped answering, while its peers go on';
    if (sign === LATE) {
      const { ms, usualMs, wasAnswered } = this.#lastLate;
      // It names the one call, as the server's percentiles are mostly of the time before.
      const times = `${wasAnswered ? '' : 'at least '}${Math.round(ms / usualMs)} times`;
      return `${times} slower than its peers on its last late call (${rounded(ms)} ms against ${rounded(usualMs)} ms)`;
    }
    const { result, timedOut, detail } = (
      sign === FAILED ? this.#lastFailure : this.#lastRejection
    )!;
    const isRefusal = result === 'refused' || result === 'rejected';
    const does = isRefusal ? 'refuses' : timedOut ? 'leaves unanswered' : 'fails';
    return `it ${does} more calls than its peers (${detail})`;
  }
}

function rounded(ms: number): number {
  return ms < 10 ? Number(ms.toPrecision(2)) : Math.round(ms);
}
