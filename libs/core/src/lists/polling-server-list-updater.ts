import { type Cancel, type Clock, systemClock } from '../../../base/src/door';
import { DEFAULT_TUNING } from '../options/balancing-options';
import type { ServerListUpdater, UpdateList } from '../parts/contracts';

export interface PollingOptions {
  /** Default 30000. */
  readonly intervalMs?: number;
}

/** Asks for the list at a fixed rate, whatever became of the last request. */
export class PollingServerListUpdater implements ServerListUpdater {
  /** When a poll last succeeded, by the clock. Unset before the first. */
  lastUpdate: number | undefined;
  readonly #intervalMs: number;
  readonly #clock: Clock;
  #startedAt = 0;
  #cancel: Cancel | undefined;

  constructor(options: PollingOptions & { readonly clock?: Clock } = {}) {
    this.#intervalMs = options.intervalMs ?? DEFAULT_TUNING.refreshIntervalMs;
    this.#clock = options.clock ?? systemClock;
  }

  /** Whole periods that have passed without a successful poll. */
  get missedCycles(): number {
    if (!this.#cancel) return 0;
    const since = Math.max(this.lastUpdate ?? -Infinity, this.#startedAt);
    return Math.floor((this.#clock.now() - since) / this.#intervalMs);
  }

  start(update: UpdateList): void {
    if (this.#cancel) throw new Error('it is already running; give each service its own updater');
    this.#startedAt = this.#clock.now();
    this.#schedule(update);
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  #schedule(update: UpdateList): void {
    this.#cancel = this.#clock.schedule(this.#intervalMs, () => {
      this.#schedule(update);
      // A failure shows in `missedCycles`; reporting it is the business of `update`.
      this.#poll(update).catch(() => {});
    });
  }

  async #poll(update: UpdateList): Promise<void> {
    if (await update()) this.lastUpdate = this.#clock.now();
  }
}
