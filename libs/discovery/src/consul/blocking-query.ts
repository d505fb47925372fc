import type { Clock } from '../../../base/src/door';
import { Pace } from '../http-api/pace';

/** Asks with the given index, 0 for an answer at once, and returns the reply's index header. */
export type Ask = (index: bigint) => Promise<unknown>;

/** Consul holds a query for up to a sixteenth longer than it was asked to. */
export function longestHoldMs(waitMs: number): number {
  return Math.ceil((waitMs * 17) / 16);
}

/** Asks again as soon as it is answered and the pace allows, until that fails or `signal` aborts. */
export async function keepAsking(
  ask: Ask,
  { clock, minIntervalMs }: { readonly clock: Clock; readonly minIntervalMs: number },
  signal: AbortSignal,
): Promise<void> {
  let index = 0n;
  const pace = new Pace(clock, minIntervalMs);
  while (!signal.aborted) {
    await pace.turn(signal);
    index = nextIndex(index, await ask(index));
  }
}

/** An index that runs backwards means a restored snapshot, or servers that have lost their data. */
export function isRewound(previous: bigint, header: unknown): boolean {
  return indexIn(header) < previous;
}

/** An index of 0 would never block. */
function nextIndex(previous: bigint, header: unknown): bigint {
  if (indexIn(header) === 0n) return 1n;
  return isRewound(previous, header) ? 0n : indexIn(header);
}

function indexIn(header: unknown): bigint {
  return typeof header === 'string' && /^\d{1,20}$/.test(header) ? BigInt(header) : 0n;
}
