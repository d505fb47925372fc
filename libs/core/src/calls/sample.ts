import { messageOf } from '../../../base/src/door';
import type { Member } from '../health/member';
import { parseRetryAfter } from '../retrying/retry-after';
import type { Outcome } from './exchange';

/**
 * What an attempt says of its server.
 * - `good`: an answer below 400, or one without a status.
 * - `rejected`: a 4xx other than 429. It is most often the right answer to the request.
 * - `refused`: a 429.
 * - `erroring`: a 5xx.
 * - `unreachable`: no answer.
 * - `doubtful`: no answer, for a reason that may lie with the route or a stale connection.
 * - `abandoned`: the caller stopped waiting.
 * - `outrun`: another attempt of the call was answered first.
 */
export type Result =
  | 'good'
  | 'rejected'
  | 'refused'
  | 'erroring'
  | 'unreachable'
  | 'doubtful'
  | 'abandoned'
  | 'outrun';

/** How one attempt ended. Every mechanism learns from these, and from nothing else. */
export interface Sample {
  readonly member: Member;
  readonly result: Result;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly latencyMs: number;
  /** The attempt's own time ran out, or the caller's. */
  readonly timedOut: boolean;
  /** For a person, unless the result is good: "status 503", or an error's message. */
  readonly detail: string;
  /** From `Retry-After`, or 0. */
  readonly askedMs: number;
}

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
    timedOut: outcome.timedOut === true,
    detail: result === 'good' ? '' : detailOf(outcome),
    askedMs: result === 'good' ? 0 : parseRetryAfter(outcome.retryAfter),
  };
}

/** Whether the server replied, with any status. */
export function isAnswer({ result }: Sample): boolean {
  return (
    result === 'good' || result === 'rejected' || result === 'refused' || result === 'erroring'
  );
}

/** Whether the server did its work: it answered, and neither failed nor refused. */
export function isServed({ result }: Sample): boolean {
  return result === 'good' || result === 'rejected';
}

/** Whether the caller stopped waiting before any time had run out, which says nothing by itself. */
export function isCutShort({ result, timedOut }: Sample): boolean {
  return result === 'outrun' || (result === 'abandoned' && !timedOut);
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
