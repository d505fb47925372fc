import { messageOf } from '../../../base/src/door';
import type { Outcome } from '../calls/exchange';
import type { Result, Sample } from '../health/sample';
import { OUTRUN } from '../retrying/race';
import { parseRetryAfter } from '../retrying/retry-after';
import { LAG_TICK_MS } from './lag-monitor';
import type { Watch } from './watch';

/** What held around an attempt when it ended. */
export interface Circumstances extends Pick<Sample, 'endedAt' | 'isTrusted'> {
  /** The part of the attempt's time in which the caller's own process could not run. */
  readonly lagMs: number;
  readonly isQueueing: boolean;
}

export function sampleOf(
  watch: Watch,
  outcome: Outcome,
  { endedAt, isTrusted, lagMs, isQueueing }: Circumstances,
): Sample {
  const { member, route, startedAt, pass, isSteered, limitMs, timing } = watch;
  const latencyMs = endedAt - startedAt;
  const wasCallerBusy = lagMs > Math.max(LAG_TICK_MS, latencyMs / 2);
  // A timeout is not the server's fault if the caller was busy, or the server was seen to be at work.
  const isExcused = wasCallerBusy || outcome.blameless === true;
  const timedOut = outcome.timedOut === true && !isExcused;
  const result = outcome.timedOut && isExcused ? 'abandoned' : resultOf(outcome, watch);
  return {
    member,
    route,
    startedAt,
    pass,
    isSteered,
    limitMs,
    timing,
    result,
    endedAt,
    latencyMs,
    isTrusted,
    wasCallerBusy,
    timedOut,
    isShed: outcome.status === 429 || outcome.status === 503,
    isTooLate: result === 'abandoned' ? !isExcused && wasPatient(watch, latencyMs) : timedOut,
    wasQueued:
      timedOut &&
      route.comesCloseTo(limitMs) &&
      (isQueueing || route.hasTimedOutBeside(member.server)),
    isUnsent: outcome.kind === 'unsent',
    isBlameless: outcome.blameless === true,
    isStream: outcome.openBody !== undefined,
    detail: result === 'good' ? '' : detailOf(outcome),
    askedMs: result === 'good' ? 0 : (outcome.pushbackMs ?? parseRetryAfter(outcome.retryAfter)),
  };
}

function resultOf(outcome: Outcome, { member, startedAt }: Watch): Result {
  const { kind, status = 0, timedOut, blameless } = outcome;
  if (kind === 'caller') return outcome === OUTRUN ? 'outrun' : 'abandoned';
  if (kind === 'answered') {
    if (status >= 500) return 'erroring';
    return status === 429 ? 'throttled' : status >= 400 ? 'rejected' : 'good';
  }
  // A server that has answered a later call is there, and it is this call that hangs.
  return blameless || (timedOut && member.stats.hasAnsweredSince(startedAt))
    ? 'inconclusive'
    : 'unreachable';
}

/** Whether a caller that gave up had waited for twice what the route takes without a queue. */
function wasPatient({ member, route }: Watch, waitedMs: number): boolean {
  return waitedMs > 2 * (route.calmIn(member.stats.zone)?.ms ?? Infinity);
}

function detailOf({ kind, status, result }: Outcome): string {
  if (kind === 'answered') return `status ${status}`;
  return kind === 'caller' ? 'their callers gave up' : messageOf(result);
}
