/** With fewer answers, the mean still depends on which calls happened to come first. */
const MIN_ANSWERS = 8;
/** An answer counts as at most e^1.5, or 4.5, times the calm time, so a few costly calls are no queue. */
const MAX_SLOWDOWN = 1.5;
/** A service that has become slower for good counts as calm after about this time and this many answers. */
const MEMORY = { ms: 5 * 60_000, answers: 32 };

/** How long a route's answers take when nothing queues: their geometric mean. */
export class CalmTime {
  /** The mean of log(1 + ms). The added millisecond hides smaller differences, which are noise. */
  #logMs = 0;
  #answers = 0;
  #updatedAt = 0;

  get isKnown(): boolean {
    return this.#answers >= MIN_ANSWERS;
  }

  get ms(): number {
    return Math.exp(this.#logMs);
  }

  /** The logarithm of an answer's time over the calm time. */
  slowdownOf(latencyMs: number): number {
    return Math.min(MAX_SLOWDOWN, Math.log1p(latencyMs) - this.#logMs);
  }

  add(latencyMs: number, now: number, isStrained: boolean): void {
    const answers = ++this.#answers;
    // A running mean. Calls made under strain weigh far less, or a queue would soon pass for calm.
    const learning = 1 / (isStrained && this.isKnown ? answers * Math.sqrt(answers) : answers);
    const forgetting = Math.min(1 / MEMORY.answers, (now - this.#updatedAt) / MEMORY.ms);
    this.#logMs += (Math.log1p(latencyMs) - this.#logMs) * Math.max(learning, forgetting);
    this.#updatedAt = now;
  }
}
