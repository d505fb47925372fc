import type { HedgeConfig } from '../options/balancing-options';
import { LatencyWindow } from '../stats/latency-window';

const WINDOW = 1000;
/** Also how many calls must have ended before a percentile means anything. */
const CALLS_PER_UPDATE = 50;
const MIN_DELAY_MS = 1;

/** How long a call runs alone before a second copy is sent. */
export class HedgeDelay {
  readonly #latencies = new LatencyWindow(WINDOW);
  #config: HedgeConfig | undefined;
  /** Unset while too few calls have been timed. */
  ms: number | undefined;

  get isOn(): boolean {
    return this.#config !== undefined;
  }

  /** What was measured is kept. */
  configure(config: HedgeConfig | false | undefined): void {
    this.#config = config || undefined;
    this.#update();
  }

  observe(latencyMs: number): void {
    if (this.#config?.percentile === undefined) return;
    this.#latencies.add(latencyMs);
    if (this.#latencies.count % CALLS_PER_UPDATE === 0) this.#update();
  }

  #update(): void {
    const { afterMs, percentile } = this.#config ?? {};
    const isKnown = percentile !== undefined && this.#latencies.count >= CALLS_PER_UPDATE;
    this.ms = isKnown
      ? Math.max(MIN_DELAY_MS, ...this.#latencies.percentiles(percentile)!)
      : afterMs;
  }
}
