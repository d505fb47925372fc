import type { Cancel } from '../../../base/src/door';
import { BALANCING_OPTIONS } from '../options/balancing-options';
import type { ServerListUpdater, UpdateList } from '../parts/contracts';
import {
  describe,
  inheriting,
  PART,
  type PartConfig,
  type PartInit,
  resolvePart,
} from '../parts/descriptor';

const OPTIONS = {
  /** The time between two reads. Default: the service's `refreshIntervalMs`, which is 30000. */
  intervalMs: inheriting(BALANCING_OPTIONS.refreshIntervalMs, (it) => it.refreshIntervalMs),
};

export type PollingEntries = Pick<typeof OPTIONS, 'intervalMs'>;
export const POLLING_OPTIONS: PollingEntries = OPTIONS;

/** Asks for the list at a fixed rate, whatever became of the last request. */
export class PollingServerListUpdater implements ServerListUpdater {
  static readonly [PART] = describe('updater', 'PollingServerListUpdater', POLLING_OPTIONS);
  /** When a poll last succeeded, by the clock. Unset before the first. */
  lastUpdate: number | undefined;
  readonly #config: PartConfig<typeof POLLING_OPTIONS>;
  #startedAt = 0;
  #cancel: Cancel | undefined;

  constructor(options: PartInit<typeof POLLING_OPTIONS> = {}) {
    this.#config = resolvePart(POLLING_OPTIONS, options);
  }

  /** Whole periods that have passed without a successful poll. */
  get missedCycles(): number {
    if (!this.#cancel) return 0;
    const since = Math.max(this.lastUpdate ?? -Infinity, this.#startedAt);
    return Math.floor((this.#config.clock.now() - since) / this.#config.intervalMs);
  }

  start(update: UpdateList): void {
    if (this.#cancel) throw new Error('it is already running; give each service its own updater');
    this.#startedAt = this.#config.clock.now();
    this.#schedule(update);
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  #schedule(update: UpdateList): void {
    this.#cancel = this.#config.clock.schedule(this.#config.intervalMs, () => {
      this.#schedule(update);
      // A failure shows in `missedCycles`; reporting it is the business of `update`.
      this.#poll(update).catch(() => {});
    });
  }

  async #poll(update: UpdateList): Promise<void> {
    if (await update()) this.lastUpdate = this.#config.clock.now();
  }
}
