import { messageOf } from '../../../base/src/door';
import type { Outcome } from '../calls/exchange';
import type { Member } from '../health/member';
import type { Result, Sample } from '../health/sample';
import { parseRetryAfter } from '../retrying/retry-after';

export function sampleOf(
  outcome: Outcome,
  member: Member,
  startedAt: number,
  endedAt: number,
  result = resultOf(outcome, member, startedAt),
): Sample {
  return {
    member,
    result,
    startedAt,
    endedAt,
    latencyMs: endedAt - startedAt,
    isBlameless: outcome.blameless === true,
    timedOut: outcome.timedOut === true,
    detail: result === 'good' ? '' : detailOf(outcome),
    askedMs: result === 'good' ? 0 : (outcome.pushbackMs ?? parseRetryAfter(outcome.retryAfter)),
  };
}

function resultOf(outcome: Outcome, member: Member, startedAt: number): Result {
  const { kind, status = 0, timedOut, blameless } = outcome;
  if (kind === 'caller') return 'abandoned';
  if (kind === 'answered') {
    if (status >= 500) return 'erroring';
    return status === 429 ? 'refused' : status >= 400 ? 'rejected' : 'good';
  }
  // A server that has answered a later call is there, and it is this call that hangs.
  return blameless || (timedOut && member.stats.hasAnsweredSince(startedAt))
    ? 'doubtful'
    : 'unreachable';
}

function detailOf({ kind, status, result }: Outcome): string {
  if (kind === 'answered') return `status ${status}`;
  return kind === 'caller' ? 'their callers gave up' : messageOf(result);
}
