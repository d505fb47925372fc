import type { Random } from '../../../base/src/door';
import { FLOOR } from '../health/doubt';

/**
 * Relief ends by what it costs, about 100 bad calls. So it is brief for a server that fails every
 * call and is no help, and lasts for one that fails a few.
 */
const KEPT_AFTER_BAD_CALL = 0.99;

/** Gives the doubted servers their turns back when the sound ones queue up. */
export class Relief {
  /** The share of picks in which doubts are set aside. */
  #share = 0;

  /** Whether the sound servers need most of the help that they can get. */
  get isHigh(): boolean {
    return this.#share > 0.5;
  }

  /** A queue that is over must not shield a server that fails later, so unused relief soon ends. */
  update(isQueueing: boolean, hasDoubts: boolean): void {
    if (isQueueing) this.#share = 1;
    else if (!hasDoubts) this.#share /= 2;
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
