/** With fewer answers, the mean still depends on which calls happened to come first. */
const LEAST_ANSWERS = 8;
/** One answer counts as at most 4.5 times the calm time, or a few costly calls would pass for a queue. */
const MOST_SLOWDOWN = 1.5;
/** A service that has become slower for good counts as calm after about this much of both. */
const MEMORY = { ms: 5 * 60_000, answers: 32 };

/** How long a route's answers take when nothing queues: their geometric mean. */
export class CalmTime {
  /** Times are counted from 1 ms, as differences below that are noise. */
  #logMs = 0;
  #answers = 0;
  #updatedAt = 0;

  get isKnown(): boolean {
    return this.#answers >= LEAST_ANSWERS;
  }

  get ms(): number {
    return Math.exp(this.#logMs);
  }

  /** The logarithm of an answer's time over the calm time. */
  slowdownOf(latencyMs: number): number {
    const slowdown = Math.log1p(latencyMs) - this.#logMs;
    return this.isKnown ? Math.max(-MOST_SLOWDOWN, Math.min(MOST_SLOWDOWN, slowdown)) : slowdown;
  }

  add(latencyMs: number, now: number, isStrained: boolean): void {
    const slowdown = this.slowdownOf(latencyMs);
    const answers = ++this.#answers;
    // It is a plain mean, in which answers under strain weigh far less. A queue would else carry it along.
    const learning = 1 / (isStrained && this.isKnown ? answers * Math.sqrt(answers) : answers);
    const forgetting = Math.min(1 / MEMORY.answers, (now - this.#updatedAt) / MEMORY.ms);
    this.#logMs += slowdown * Math.max(learning, forgetting);
    this.#updatedAt = now;
  }
}
