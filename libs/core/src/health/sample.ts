import type { RouteStats } from '../stats/route-stats';
import type { Member } from './member';

/**
 * What an attempt says of its server.
 * - `good`: an answer below 400, or one without a status.
 * - `rejected`: a 4xx other than 429. It is most often the right answer to the request.
 * - `throttled`: a 429.
 * - `erroring`: a 5xx.
 * - `unreachable`: no answer.
 * - `inconclusive`: no answer, for a reason that may lie with the route or a stale connection.
 * - `abandoned`: the caller stopped waiting, or was itself too busy to read the answer in time.
 * - `outrun`: another attempt of the call was answered first.
 */
export type Result =
  | 'good'
  | 'rejected'
  | 'throttled'
  | 'erroring'
  | 'unreachable'
  | 'inconclusive'
  | 'abandoned'
  | 'outrun';

/** A call that has waited this long on a silent server is lost: long polls and gateways give up sooner. */
export const PRESUMED_LOST_MS = 65_000;

/** How an attempt got past its server's breaker. It is `forced` when no other server would do. */
export type Pass = 'closed' | 'trial' | 'forced';

/** What is known of an attempt before it has an outcome. */
export interface AttemptFacts {
  readonly member: Member;
  readonly route: RouteStats;
  readonly startedAt: number;
  readonly pass: Pass;
  /** Whether something other than load and health chose its server, such as a key or a lane. */
  readonly isSteered: boolean;
  /** How long its caller would wait for it. Infinite if it has no time limit. */
  readonly limitMs: number;
  /** Only some attempts are timed. One is `late` from the moment when its answer was due. */
  readonly timing: 'untimed' | 'on-time' | 'late';
}

/** How one attempt ended. The mechanisms learn from these, and never from each other. */
export interface Sample extends AttemptFacts {
  readonly result: Result;
  readonly endedAt: number;
  readonly latencyMs: number;
  /** Whether its server was trusted, or no server was, both when it began and when it ended. */
  readonly isTrusted: boolean;
  /** The caller's own process was held up for most of `latencyMs`, which then says nothing of the server. */
  readonly wasCallerBusy: boolean;
  /** The attempt's own time ran out, or the caller's. */
  readonly timedOut: boolean;
  /** A 429 or a 503, which is how a server says that it has too many calls. */
  readonly isShed: boolean;
  /** It timed out, or its caller gave up after clearly more time than the server needs when calm. */
  readonly isTooLate: boolean;
  /** It timed out on a route that all servers can only just serve in time, which is no one server's fault. */
  readonly wasQueued: boolean;
  /** The request never left, which says nothing of its route. */
  readonly isUnsent: boolean;
  /** It failed on a stale connection, or while its server was seen to be at work. */
  readonly isBlameless: boolean;
  /** Its body is still to come, and another sample will tell how that ended. */
  readonly isStream: boolean;
  /** For a person, unless the result is good: "status 503", or an error's message. */
  readonly detail: string;
  /** From `Retry-After`, or 0. */
  readonly askedMs: number;
}

/** Whether the server replied, with any status. */
export function isAnswer(sample: Sample): boolean {
  return isServed(sample) || sample.result === 'throttled' || sample.result === 'erroring';
}

/** Whether the server did its work: it answered, and neither failed nor throttled the call. */
export function isServed({ result }: Sample): boolean {
  return result === 'good' || result === 'rejected';
}

/** Whether the caller stopped waiting before any time had run out, which says nothing of the server. */
export function isCutShort({ result, timedOut }: Sample): boolean {
  return result === 'outrun' || (result === 'abandoned' && !timedOut);
}

/** A 4xx to a steered call may belong to its key or shard, and no peer got such a call to compare. */
export function isIncomparable({ isSteered, result }: Sample): boolean {
  return isSteered && (result === 'rejected' || result === 'throttled');
}

/** Whether its latency shows how long a server that is at work takes for the route. */
export function showsLatency({ result, wasCallerBusy }: Sample): boolean {
  return result === 'good' && !wasCallerBusy;
}
