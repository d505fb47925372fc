import { type Doubt, FLOOR } from '../health/doubt';
import type { Sample } from '../health/sample';
import { Evidence, FAILED, LATE, OVERDUE } from './evidence';

/** A server that asks for a longer rest is asked again after this time. */
const MAX_RETRY_AFTER_MS = 60_000;

/** What the outlier detector knows of one server, and the doubt that follows from it. */
export class ServerRecord {
  readonly evidence = new Evidence();
  /** When the last call began that was timed for lateness. */
  timedAt = -Infinity;
  #isSilent = false;
  #restsUntil = -Infinity;
  #lastFailure: Sample | undefined;
  #lastRejection: Sample | undefined;
  /** Its last late call, as a multiple of the usual time. */
  #slowness = { times: 0, wasAnswered: false };

  answered(): void {
    this.#isSilent = false;
    this.evidence.clear(OVERDUE);
  }

  leftWaiting(): void {
    this.#isSilent = true;
  }

  wasLate(times: number, wasAnswered: boolean): void {
    // A call that is still open gives only a lower bound.
    if (wasAnswered || !this.#slowness.wasAnswered || times > this.#slowness.times)
      this.#slowness = { times, wasAnswered };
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
    return { halvings, cause, reason: this.#reason, isEjected, isSilent: this.#isSilent };
  }

  get #reason(): string {
    const sign = this.evidence.strongest;
    if (sign === OVERDUE) return 'it has stopped answering, while its peers go on';
    if (sign === LATE) {
      const { times, wasAnswered } = this.#slowness;
      return `${wasAnswered ? '' : 'at least '}${Math.round(times)} times slower than its peers`;
    }
    const { result, timedOut, detail } = (
      sign === FAILED ? this.#lastFailure : this.#lastRejection
    )!;
    const isRefusal = result === 'refused' || result === 'rejected';
    const does = isRefusal ? 'refuses' : timedOut ? 'leaves unanswered' : 'fails';
    return `it ${does} more calls than its peers (${detail})`;
  }
}
