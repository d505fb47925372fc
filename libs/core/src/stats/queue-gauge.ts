const BATCH = 16;

/** The time in which the gauge gets used to a service that has become slower for good. */
const MEMORY_MS = 30_000;
const LEAST_MEMORY_BATCHES = 40;

/** Below this, a difference in latency is noise or distance. */
export const NOISE_MS = 3;

/**
 * The quickest of each few answers. Slow routes and slow servers leave it alone, but a queue that
 * every call must pass lifts it, as in CoDel.
 */
export class QuickestOfBatch {
  #count = 0;
  #quickestMs = Infinity;

  /** Returns it when a batch is complete. */
  add(latencyMs: number): number | undefined {
    this.#quickestMs = Math.min(this.#quickestMs, latencyMs);
    if (++this.#count < BATCH) return undefined;
    const quickestMs = this.#quickestMs;
    this.#count = 0;
    this.#quickestMs = Infinity;
    return quickestMs;
  }
}

/** Tells when the servers that are in use have more calls than they can keep up with. */
export class QueueGauge {
  isStrained = false;
  /** What the quickest answers take when nothing queues. Unset before the first batch. */
  calmMs: number | undefined;
  /** What they took in the last batch. */
  quickestMs = 0;
  readonly #batch = new QuickestOfBatch();
  #batches = 0;
  #updatedAt = 0;

  observe(latencyMs: number, now: number): void {
    const quickestMs = this.#batch.add(Math.max(latencyMs, 0.01));
    if (quickestMs === undefined) return;
    const calmMs = this.calmMs ?? quickestMs;
    this.quickestMs = quickestMs;
    this.isStrained = this.showsQueue(quickestMs);
    // An average at first, but one that a queue growing from the very start cannot carry along.
    const early = 1 / (++this.#batches) ** (quickestMs > calmMs ? 2 : 1);
    const gain = Math.max(
      early,
      Math.min(1 / LEAST_MEMORY_BATCHES, (now - this.#updatedAt) / MEMORY_MS),
    );
    this.calmMs = calmMs * (quickestMs / calmMs) ** gain;
    this.#updatedAt = now;
  }

  showsQueue(quickestMs: number): boolean {
    return quickestMs > 2.5 * (this.calmMs ?? Infinity) + NOISE_MS;
  }
}
