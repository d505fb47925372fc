import type { Random } from './clock';

export interface Backoff {
  /** The first wait. Each later one is twice as long. */
  readonly baseMs: number;
  readonly maxMs: number;
  /** The largest share of a wait that is taken off at random, so that clients do not act in step. */
  readonly jitter?: number;
}

/** The pace of background work that tries again: reading a list, registering, reconnecting. */
export const RECONNECT_BACKOFF: Backoff = { baseMs: 100, maxMs: 5000, jitter: 0.5 };

/** The wait after `failures` failures in a row, counted from 1. */
export function backoffMs(failures: number, backoff: Backoff, random?: Random): number {
  const full = Math.min(backoff.maxMs, backoff.baseMs * 2 ** Math.min(failures - 1, 31));
  return backoff.jitter && random ? full * (1 - backoff.jitter * random()) : full;
}
