// What an outcome says of its server, told to the server's stats, the judge and the gate.
import { messageOf } from '../../../base/src/door';
import type { Hearing } from '../judging/hearing';
import type { CallHost } from './call-host';
import type { Outcome } from './exchange';
import { parseRetryAfter } from '../retrying/retry-after';

const TOO_MANY_REQUESTS = 429;

/** Neither a failure, nor a refusal, nor the caller's own doing. */
export function isGood({ kind, status = 0 }: Outcome): boolean {
  return kind === 'answered' && status < 500 && status !== TOO_MANY_REQUESTS;
}

/** Returns whether its streamed body could still turn it into a failure. */
export function recordOutcome(
  host: CallHost,
  hearing: Hearing,
  outcome: Outcome,
  wasOutrun: boolean,
): boolean {
  const now = host.clock.now();
  if (outcome.timedOut && host.config().overloadProtection !== false)
    host.gate.limit.timedOut(hearing.startedAt, now);
  if (outcome.kind === 'answered') recordAnswer(host, hearing, outcome, now);
  else if (outcome.kind === 'caller') recordAbandoned(host, hearing, outcome, wasOutrun, now);
  else recordFailure(host, hearing, outcome, now);
  return isGood(outcome);
}

export function recordEndOfStream({ judge }: CallHost, hearing: Hearing, error: unknown): void {
  if (error) {
    hearing.member.stats.failed();
    judge.failed(hearing, { kind: 'unreachable', detail: messageOf(error) });
  } else if (hearing.pass === 'closed') {
    judge.succeeded(hearing);
  }
}

function recordAnswer(
  { judge, gate }: CallHost,
  hearing: Hearing,
  outcome: Outcome,
  now: number,
): void {
  const { stats } = hearing.member;
  const { status, openBody, retryAfter } = outcome;
  const latencyMs = now - hearing.startedAt;
  hearing.member.unanswered = 0;
  judge.answered(hearing, isGood(outcome), now);
  gate.limit.answered(latencyMs, hearing.call, now);
  if (isGood(outcome)) {
    stats.answered(latencyMs, now);
    // A stream is judged at its end, but an open breaker cannot wait that long for its verdict.
    if (!openBody || hearing.pass !== 'closed') judge.succeeded(hearing);
    return;
  }
  const kind = status === TOO_MANY_REQUESTS ? 'refused' : 'erroring';
  stats.unanswered(latencyMs, now);
  if (kind === 'refused') stats.refused();
  else stats.failed();
  judge.failed(hearing, { kind, detail: `status ${status}`, askedMs: parseRetryAfter(retryAfter) });
}

function recordFailure(
  { judge, gate }: CallHost,
  hearing: Hearing,
  outcome: Outcome,
  now: number,
): void {
  const { stats, conduct } = hearing.member;
  const { timedOut, blameless } = outcome;
  const waitedMs = now - hearing.startedAt;
  judge.unanswered(hearing, false, now);
  if (!blameless) {
    hearing.member.unanswered++;
    stats.unanswered(waitedMs, now);
    stats.failed();
  }
  // All are behind, and one that is taken out would only add to the queues of the rest.
  if (timedOut && gate.limit.isEngaged && hearing.pass !== 'trial') return;
  // A server that has answered other calls promptly meanwhile is there: it is this route that hangs.
  const isThere = timedOut && !hearing.isMetBySilence && conduct.heardAfterMs < waitedMs / 2;
  const kind = blameless || isThere ? 'doubtful' : 'unreachable';
  judge.failed(hearing, { kind, detail: messageOf(outcome.result), timedOut });
}

function recordAbandoned(
  { judge }: CallHost,
  hearing: Hearing,
  { timedOut }: Outcome,
  wasOutrun: boolean,
  now: number,
): void {
  const { stats } = hearing.member;
  const waitedMs = now - hearing.startedAt;
  const isOverdue = judge.unanswered(hearing, wasOutrun, now) && hearing.isMetBySilence;
  // Not answering must never make a server look good, as one that was never measured does.
  if (isOverdue && stats.peakLatencyMs === undefined) stats.unanswered(waitedMs, now);
  else stats.abandoned(waitedMs, now);
  if (isOverdue && timedOut) judge.givenUp(hearing, now);
  else judge.dismissed(hearing);
}
