import type { ZoneStats } from '../parts/contracts';
import { type QueueGauge, QuickestOfBatch } from './queue-gauge';

/** One call being served, and one ready for it. */
const LEAST_ROOM = 2;

/** Kept up as calls start and end, so that no pick has to add up a zone. */
export class ZoneTally implements ZoneStats {
  servers = 0;
  healthy = 0;
  /** On healthy servers only. */
  inFlight = 0;
  /** The calls in flight for each server that it has shown that it can take without a queue. */
  #room = Infinity;
  readonly #batch = new QuickestOfBatch();

  get load(): number {
    return this.healthy === 0 ? 0 : this.inFlight / this.healthy;
  }

  get isFull(): boolean {
    return this.load >= this.#room;
  }

  observe(latencyMs: number, service: QueueGauge): void {
    const quickestMs = this.#batch.add(latencyMs);
    if (quickestMs === undefined) return;
    if (service.showsQueue(quickestMs)) {
      const unqueued = (this.load * service.calmMs!) / quickestMs;
      this.#room = Math.max(LEAST_ROOM, Math.min(this.#room * 0.7, unqueued));
    } else {
      this.#room *= 1.05;
    }
  }

  forgetRoom(): void {
    this.#room = Infinity;
  }

  reset(): void {
    this.servers = this.healthy = this.inFlight = 0;
  }
}
