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

function fixedWindow(perSecond: number, phase: number): Admission {
  let second = 0;
  let calls = 0;
  return (now) => {
    const current = Math.floor(now / 1000 + phase);
    if (current > second) [second, calls] = [current, 0];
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

/** Servers do not start together, so each window has a `phase` of its own, from 0 to 1. */
export function admissionOf({ by, limit }: Shedding, phase: number): Admission {
  return KINDS[by](limit, phase);
}
