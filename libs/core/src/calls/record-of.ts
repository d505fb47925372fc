import type { AttemptRecord } from './attempt-record';
import { codeOf, reportsOf } from './attempts-of';
import type { CallRecord } from './call-record';
import type { Outcome } from './exchange';

/** What the loop knows of a call that has ended. */
export interface EndedCall extends Omit<CallRecord, 'outcome' | 'status' | 'code' | 'attempts'> {
  readonly outcome: Outcome;
  readonly attempts: readonly AttemptRecord[];
}

/** Plain data, with no secret of a server's and nothing that holds on to the call. */
export function recordOf(call: EndedCall): CallRecord {
  const { service, route, lane, outcome, failed, ms, attempts, retryRefused } = call;
  const wentNowhere = failed && attempts.length === 0;
  return {
    service,
    route,
    lane,
    outcome: outcome.kind !== 'caller' ? outcome.kind : wentNowhere ? 'unsent' : 'abandoned',
    status: outcome.status,
    code: codeOf(outcome),
    failed,
    ms,
    attempts: reportsOf(attempts),
    retryRefused,
  };
}
