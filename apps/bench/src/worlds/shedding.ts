// The three usual ways in which a server limits its own load.
import type { Shedding } from './world';

/** Whether one server takes a call that arrives now, and whose work would end at `doneAt`. */
export type Admission = (now: number, doneAt: number) => boolean;

/** It holds one second's tokens. */
function tokenBucket(perSecond: number): Admission {
  let tokens = perSecond;
  let filledAt = 0;
  return (now) => {
    tokens = Math.min(perSecond, tokens + ((now - filledAt) * perSecond) / 1000);
    filledAt = now;
    if (tokens < 1) return false;
    tokens--;
    return true;
  };
}

function fixedWindow(perSecond: number): Admission {
  let second = 0;
  let calls = 0;
  return (now) => {
    if (Math.floor(now / 1000) > second) [second, calls] = [Math.floor(now / 1000), 0];
    return ++calls <= perSecond;
  };
}

function slots(count: number): Admission {
  const freeAt = Array<number>(count).fill(0);
  return (now, doneAt) => {
    const slot = freeAt.findIndex((at) => at <= now);
    if (slot >= 0) freeAt[slot] = doneAt;
    return slot >= 0;
  };
}

const KINDS = { 'token bucket': tokenBucket, 'fixed window': fixedWindow, slots };

export function admissionOf({ by, limit }: Shedding): Admission {
  return KINDS[by](limit);
}
