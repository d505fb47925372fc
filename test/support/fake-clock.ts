import type { Random } from '../../libs/base/src/time/clock';
import { VirtualClock } from '../../tools/virtual-clock';

/** Lets every promise that can settle do so. */
export const settle = () => new Promise<void>((resolve) => setImmediate(resolve));

/** A clock that moves only when told to. */
export class FakeClock extends VirtualClock {
  /** Runs the timers that fall due, in order, and lets promises and sockets settle after each. */
  advance(ms: number) {
    return this.runUntil(this.now() + ms, settle);
  }
}

/** Mulberry32. */
export function seededRandom(seed = 1): Random {
  return () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let t = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}
