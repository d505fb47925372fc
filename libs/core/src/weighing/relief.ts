import type { Random } from '../../../base/src/door';
import { FLOOR } from '../health/doubt';

/** One batch may look queued by chance. Three in a row give the doubted servers all of their turns. */
const RISE = +(process.env.RISE??0.34);
/** Taking the turns away slowly keeps the queue from coming straight back. */
const KEPT = +(process.env.KEPT??0.9);

/** Gives the doubted servers their turns back as the sound ones queue up. */
export class Relief {
  /** The share of picks in which doubts are set aside. */
  #share = 0;

  /** Whether the sound servers need most of the help that they can get. */
  get isHigh(): boolean {
    return this.#share > 0.5;
  }

  update(isQueueing: boolean, hasDoubts: boolean): void {
    this.#share = isQueueing ? Math.min(1, this.#share + RISE) : this.#share * (hasDoubts ? KEPT : 0.5);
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
