/** A rate is taken over at least this many events, and at least a second. */
const LEAST_EVENTS = 100;

/** What is left of the peak after each such span. */
const KEPT = 0.95;

/** The highest rate of events that a recent span has had. */
export class PeakRate {
  #peak = 0;
  #count = 0;
  #since: number | undefined;

  perSecond(now: number): number {
    const spanMs = Math.max(1000, now - (this.#since ?? now));
    return Math.max(this.#peak, (1000 * this.#count) / spanMs);
  }

  add(now: number): void {
    this.#since ??= now;
    if (++this.#count < LEAST_EVENTS || now - this.#since < 1000) return;
    this.#peak *= KEPT;
    this.#peak = this.perSecond(now);
    this.#count = 0;
    this.#since = now;
  }
}
