import type { Cancel, Clock } from '../../../base/src/door';

/** Fine enough, as a pause that makes a call time out lasts for several ticks. */
export const LAG_TICK_MS = 25;

/** Measures the time for which this process could not run, by how late its own timer fires. */
export class LagMonitor {
  #lagMs = 0;
  #dueAt = Infinity;
  #cancel: Cancel | undefined;

  constructor(
    private readonly clock: Clock,
    /** The timer runs only for as long as this holds. */
    private readonly isNeeded: () => boolean,
  ) {}

  /** All the lag so far, with that of a timer which should have fired by now. */
  totalMs(now: number): number {
    return this.#lagMs + Math.max(0, now - this.#dueAt);
  }

  start(now: number): void {
    if (this.#cancel) return;
    this.#dueAt = now + LAG_TICK_MS;
    this.#cancel = this.clock.schedule(LAG_TICK_MS, () => this.#tick());
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#dueAt = Infinity;
  }

  #tick(): void {
    const now = this.clock.now();
    this.#lagMs = this.totalMs(now);
    this.stop();
    if (this.isNeeded()) this.start(now);
  }
}
