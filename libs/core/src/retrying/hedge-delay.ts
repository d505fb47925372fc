import type { HedgeConfig } from '../options/balancing-options';
import { LatencyWindow } from '../stats/latency-window';

/** Enough calls for ten of them to lie above the 99th percentile. */
const WINDOW = 1000;
/** Sorting the window is dear, so it is done once in this many calls. Fewer give no percentile. */
const CALLS_PER_UPDATE = 50;
/** No timer fires sooner. */
const MIN_DELAY_MS = 1;

/** How long the `hedge` option lets a call run alone before a second copy is sent. */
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
