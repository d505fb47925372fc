import { LatencyWindow } from './latency-window';

/** Below this, a difference in latency is noise or distance. */
export const NOISE_MS = 3;
/** Enough answers for a steady percentile, and few enough to follow a change within seconds. */
const WINDOW = 64;
/** Sorting the window is the dear part, so it is done at most for each quarter that is new. */
const ANSWERS_PER_UPDATE = 16;
/** Below the median, so that it is still the healthy servers' time when half of the servers are slow. */
const USUAL_PERCENTILE = 30;
/** Leaves out the slowest few answers, which may only have been costly calls. */
const SLOW_PERCENTILE = 95;
/** Where calls cost about the same, 99 in 100 take less than this multiple of the usual time. */
const LATE_FACTOR = 5;
/** A pause for garbage collection or a lost packet is over sooner. */
const MIN_OVERDUE_MS = 1000;
/** A call is overdue only when it has taken clearly longer than the longest answer. */
const OVER_LONGEST = 1.5;
/** A long poll or a report that comes every few minutes must still be remembered. */
const LONGEST_HALF_LIFE_MS = 5 * 60_000;

/** How long the good answers of one route take at present, and so when an answer is due. */
export class Baseline {
  readonly #window = new LatencyWindow(WINDOW);
  /** Unset while they are due for an update, which waits until somebody asks. */
  #percentiles: readonly number[] | undefined;
  #longestMs = 0;
  #longestAt = 0;

  /** It takes three answers, as the first ones include the cost of connecting. */
  get isKnown(): boolean {
    return this.#window.count >= 3;
  }

  get usualMs(): number {
    return this.#current[0] ?? 0;
  }

  /** What the slowest few of the latest answers took. */
  get slowMs(): number {
    return this.#current[1] ?? 0;
  }

  /** A call that takes longer is late. */
  get lateMs(): number {
    const { usualMs } = this;
    return Math.max(LATE_FACTOR * usualMs, usualMs + NOISE_MS);
  }

  /** A call that takes clearly longer than any recent answer did may never be answered. */
  overdueMs(now: number): number {
    return Math.max(MIN_OVERDUE_MS, 2 * this.lateMs, OVER_LONGEST * this.#longest(now));
  }

  add(latencyMs: number, now: number): void {
    const window = this.#window;
    window.add(latencyMs);
    // Most answers are too quick ever to raise `overdueMs`, and need no comparison.
    if (OVER_LONGEST * latencyMs > MIN_OVERDUE_MS && latencyMs > this.#longest(now)) {
      this.#longestMs = latencyMs;
      this.#longestAt = now;
    }
    if (window.count < ANSWERS_PER_UPDATE || window.count % ANSWERS_PER_UPDATE === 0)
      this.#percentiles = undefined;
  }

  get #current(): readonly number[] {
    return (this.#percentiles ??=
      this.#window.percentiles(USUAL_PERCENTILE, SLOW_PERCENTILE) ?? []);
  }

  #longest(now: number): number {
    return this.#longestMs * 0.5 ** ((now - this.#longestAt) / LONGEST_HALF_LIFE_MS);
  }
}
