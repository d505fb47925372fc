import { withDefaults } from '../../../base/src/door';
import { BUDGET_OPTIONS, type RetryConfig } from '../options/retry-options';

/** Long enough to even out bursts, and short enough that an outage soon spends what was saved. */
const WINDOW_SECONDS = 10;
/** Of the retries that look futile, one in this many finds out whether they work again. */
const PROBE_EVERY = 20;
const DEFAULTS = withDefaults(BUDGET_OPTIONS);
const EMPTY_SLOT = { second: 0, calls: 0, spent: 0 };

/** Caps retries and hedges at a share of recent calls, so that they cannot multiply an overload. */
export class RetryBudget {
  /** One slot for each second of the window. */
  readonly #slots = Array.from({ length: WINDOW_SECONDS }, () => ({ ...EMPTY_SLOT }));
  #futile = 0;

  /** Counts a retry that looks futile, and says whether it is made all the same. */
  allowsProbe(): boolean {
    return ++this.#futile % PROBE_EVERY === 0;
  }

  deposit(now: number): void {
    this.#slotAt(now).calls++;
  }

  withdraw(now: number, config: RetryConfig['budget']): boolean {
    if (this.available(now, config) < 1) return false;
    this.#slotAt(now).spent++;
    return true;
  }

  available(now: number, config: RetryConfig['budget']): number {
    if (config === false) return Infinity;
    const { ratio, minPerSecond } = config ?? DEFAULTS;
    const expired = Math.floor(now / 1000) - WINDOW_SECONDS;
    let balance = minPerSecond * WINDOW_SECONDS;
    for (const { second, calls, spent } of this.#slots) {
      if (second > expired) balance += calls * ratio - spent;
    }
    return Math.max(0, Math.floor(balance));
  }

  #slotAt(now: number): typeof EMPTY_SLOT {
    const second = Math.floor(now / 1000);
    const slot = this.#slots.at(second % WINDOW_SECONDS)!;
    if (slot.second !== second) Object.assign(slot, EMPTY_SLOT, { second });
    return slot;
  }
}
