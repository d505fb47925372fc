import { methodOf } from '../calls/exchange';
import { PRESUMED_LOST_MS } from '../health/sample';
import type { Watch } from './watch';

/** The wait on a server that is known to be stalled. A caller with a signal has mostly aborted by then. */
const STALLED_MS = 10_000;

/** The warning for a call that has no time limit and may hang for ever, if there is one. */
export function hangWarning(waiting: readonly Watch[], now: number): string | undefined {
  const hanging = waiting.find((watch) => isHanging(watch, now));
  if (!hanging) return undefined;
  const { member, call, startedAt } = hanging;
  return (
    `A ${methodOf(call.exchange)}call has waited ${Math.floor((now - startedAt) / 1000)} s on ${member.server.id}, ` +
    'which has stopped answering. Set "readTimeoutMs" or "deadlineMs", or such a call may wait for ever'
  );
}

function isHanging({ member, call, limitMs, startedAt }: Watch, now: number): boolean {
  if (limitMs < Infinity || call.exchange.isStream) return false;
  const silentMs = now - Math.max(startedAt, member.stats.answeredAt);
  if (member.doubt?.cause === 'stalled') return silentMs >= STALLED_MS;
  // A body that is read once may still be on its way.
  return call.exchange.replayable && silentMs >= PRESUMED_LOST_MS;
}
