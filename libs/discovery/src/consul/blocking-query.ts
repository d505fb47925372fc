import { type Clock, sleep } from '../../../base/src/door';

/** Asks with the given index, 0 for an answer at once, and returns the reply's index header. */
export type Ask = (index: bigint) => Promise<unknown>;

/** Consul holds a query for up to a sixteenth longer than it was asked to. */
export function longestHoldMs(waitMs: number): number {
  return Math.ceil((waitMs * 17) / 16);
}

/**
 * Asks again as soon as it is answered, until that fails or `signal` aborts. The rate is that of a
 * bucket of two tokens: a lone change is followed without delay, and churn at `minIntervalMs`.
 */
export async function keepAsking(
  ask: Ask,
  { clock, minIntervalMs }: { readonly clock: Clock; readonly minIntervalMs: number },
  signal: AbortSignal,
): Promise<void> {
  let index = 0n;
  let bucketFullAt = -Infinity;
  while (!signal.aborted) {
    const waitMs = bucketFullAt - minIntervalMs - clock.now();
    if (waitMs > 0) await sleep(clock, waitMs, signal);
    bucketFullAt = Math.max(bucketFullAt, clock.now()) + minIntervalMs;
    index = nextIndex(index, await ask(index));
  }
}

/** An index that runs backwards means a restored snapshot. One of 0 would never block. */
function nextIndex(previous: bigint, header: unknown): bigint {
  const index = typeof header === 'string' && /^\d{1,20}$/.test(header) ? BigInt(header) : 0n;
  if (index === 0n) return 1n;
  return index < previous ? 0n : index;
}
