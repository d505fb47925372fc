// Slow routes and slow servers leave the quickest answers alone, but a queue that every call must
// pass makes them slower too. CoDel finds a standing queue in the same way.

/** So many calls in a row are seldom all costly, and yet a queue shows within a few round trips. */
const BATCH = 16;
/** The quickest answers of a batch vary by about a factor of two without any queue. */
const QUEUE_FACTOR = 2.5;
/** Below this, a difference in latency is noise or distance. */
export const NOISE_MS = 3;

/** A service that has become slower for good is taken as normal after about this much of both. */
const MEMORY = { ms: 30_000, batches: 40 };

export class QuickestOfBatch {
  #count = 0;
  #quickestMs = Infinity;

  /** Returns the quickest when a batch is complete. */
  add(latencyMs: number): number | undefined {
    this.#quickestMs = Math.min(this.#quickestMs, latencyMs);
    if (++this.#count < BATCH) return undefined;
    const quickestMs = this.#quickestMs;
    this.#count = 0;
    this.#quickestMs = Infinity;
    return quickestMs;
  }
}

/** Tells when the sound servers have more calls than they can keep up with. */
export class QueueGauge {
  isQueueing = false;
  /** What the quickest answers take when nothing queues. Unset before the first batch. */
  calmMs: number | undefined;
  /** What they took in the last batch. */
  quickestMs = 0;
  readonly #batch = new QuickestOfBatch();
  #batches = 0;
  #updatedAt = 0;

  /** Returns whether this answer has completed a batch, and so renewed the reading. */
  observe(latencyMs: number, now: number): boolean {
    const quickestMs = this.#batch.add(Math.max(latencyMs, 0.01));
    if (quickestMs === undefined) return false;
    const calmMs = this.calmMs ?? quickestMs;
    this.quickestMs = quickestMs;
    this.isQueueing = this.showsQueue(quickestMs);
    // An average at first, but one that a queue growing from the very start cannot carry along.
    const early = 1 / (++this.#batches) ** (quickestMs > calmMs ? 2 : 1);
    const gain = Math.max(early, Math.min(1 / MEMORY.batches, (now - this.#updatedAt) / MEMORY.ms));
    this.calmMs = calmMs * (quickestMs / calmMs) ** gain;
    this.#updatedAt = now;
    return true;
  }

  showsQueue(quickestMs: number): boolean {
    return quickestMs > QUEUE_FACTOR * (this.calmMs ?? Infinity) + NOISE_MS;
  }
}
