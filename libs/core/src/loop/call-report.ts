// What is counted, logged and told to `onCall` when a call has ended.
import type { AttemptRecord } from '../calls/attempt-record';
import type { RetryRefusal } from '../calls/call-record';
import type { Exchange, Outcome } from '../calls/exchange';
import { gaveUpOnSilence, isFailure } from '../calls/failed-call';
import { recordOf } from '../calls/record-of';
import { DeadlineExceededError } from '../reporting/errors';
import type { ResolvedOptions } from '../scope/option-resolver';
import type { RouteStats } from '../stats/route-stats';
import type { CallHost } from './call-host';

export interface ReportedCall {
  readonly exchange: Exchange;
  readonly options: ResolvedOptions;
  readonly route: RouteStats;
  readonly startedAt: number;
  readonly records: readonly AttemptRecord[];
  /** Whether the balancer itself has ended the call, as when it has no server. */
  readonly isTurnedAway: boolean;
  /** The caller's error, once time is up or the request that the call serves has been given up. */
  readonly expiry: unknown;
  readonly retryRefusal: RetryRefusal | undefined;
}

export function report(host: CallHost, call: ReportedCall, outcome: Outcome): void {
  const failed = hasFailed(host, call, outcome);
  if (!failed && !host.onCall) return;
  const { routeName, lane } = call.options;
  const ended = { attempts: call.records, outcome, ms: host.clock.now() - call.startedAt };
  if (failed) {
    host.counts.failed++;
    host.onFailure?.({ exchange: call.exchange, routeName, ...ended });
  }
  const route = call.route.key || undefined;
  const retryRefused = failed ? refusalOf(call, outcome) : undefined;
  host.onCall?.(recordOf({ service: host.name, route, lane, failed, ...ended, retryRefused }));
}

function hasFailed({ clock, roster }: CallHost, call: ReportedCall, outcome: Outcome): boolean {
  if (outcome.kind !== 'caller') return isFailure(outcome);
  if (outcome.timedOut || call.isTurnedAway || call.expiry instanceof DeadlineExceededError)
    return true;
  const last = call.records.at(-1);
  if (!last) return false;
  const { answeredAt } = roster.memberOf(last.server).stats;
  return gaveUpOnSilence(outcome, clock.now() - Math.max(call.startedAt, answeredAt));
}

function refusalOf(call: ReportedCall, { kind }: Outcome): RetryRefusal | undefined {
  if (call.records.length === 0) return undefined;
  if (call.expiry) return 'deadline';
  return kind === 'caller' ? undefined : call.retryRefusal;
}
