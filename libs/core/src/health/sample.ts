import type { Member } from './member';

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
  /** A kept-alive connection was reset as it was reused, which stays out of the server's figures. */
  readonly isBlameless: boolean;
  /** For a person, unless the result is good: "status 503", or an error's message. */
  readonly detail: string;
  /** From `Retry-After`, or 0. */
  readonly askedMs: number;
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
