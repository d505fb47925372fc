import type { Random } from '../../../base/src/door';
import { FLOOR } from '../health/doubt';

/**
 * Relief ends by what it costs, within about 100 bad calls. So it is brief for a server that fails
 * every call and is no help, and lasts for one that fails a few.
 */
const KEPT_AFTER_BAD_CALL = 0.99;
/** Most queues are accidents, so at first each calm reading takes half of the relief away. */
const FIRST_DECAY = 0.5;
/** A queue that returns as relief ends is none. After two returns, relief lasts thousands of calls. */
const BACKOFF = 8;
/** With so little relief and no queue, the sound servers have shown that they can carry the load. */
const SPENT = 0.05;
/** Without a queue, a quick call overtakes a slow one long before so many have come in order. */
const ANSWERS_IN_LINE = 6;

/** Gives the doubted servers their turns back when the sound ones queue up. */
export class Relief {
  /** The share of picks in which doubts are set aside. */
  #share = 0;
  #decay = FIRST_DECAY;
  #wasQueueing = false;
  #inLine = 0;

  /** Whether the sound servers need most of the help that they can get. */
  get isHigh(): boolean {
    return this.#share > 0.5;
  }

  /** Takes each reading of the sound servers' queue. */
  update(isQueueing: boolean, hasDoubts: boolean): void {
    if (!hasDoubts || this.#share < SPENT) this.#decay = FIRST_DECAY;
    else if (isQueueing && !this.#wasQueueing) this.#decay /= BACKOFF;
    this.#wasQueueing = isQueueing;
    this.#share = isQueueing ? 1 : this.#share * (1 - this.#decay);
  }

  /**
   * Takes each good answer of a sound server. It `wasInLine` if it was slow, no later call overtook it,
   * and more wait behind it. A queue of our own calls shows so several times sooner than in a reading.
   */
  observe(wasInLine: boolean, hasDoubts: boolean): void {
    this.#inLine = wasInLine ? (this.#inLine + 1) % ANSWERS_IN_LINE : 0;
    if (wasInLine && this.#inLine === 0) this.update(true, hasDoubts);
  }

  /** A doubted server has failed a call, or was late with it. */
  charge(): void {
    this.#share *= KEPT_AFTER_BAD_CALL;
  }

  /**
   * Draws how many halvings a server may have and still be in the next pick. That is at least `n` in
   * one pick of 2^n, so each server is in as many picks as its weight says, under any rule.
   */
  drawHalvings(random: Random): number {
    const lot = (random() - this.#share) / (1 - this.#share);
    return lot > 0 ? Math.min(FLOOR, Math.floor(-Math.log2(lot))) : FLOOR;
  }
}
