import type { Cancel, Link } from '../../../base/src/door';
import type { Exchange, TimeLimit } from '../calls/exchange';
import type { Member } from '../health/member';
import type { AttemptFacts, Pass } from '../health/sample';
import type { HedgedCall } from '../retrying/hedger';
import type { RouteStats } from '../stats/route-stats';

/** What the loop reads of an attempt's call. */
export interface WatchedCall extends HedgedCall {
  readonly exchange: Exchange;
  readonly route: RouteStats;
  readonly timeLimit: TimeLimit | undefined;
  readonly isSteered: boolean;
}

/** One attempt, from its start until it has an outcome. Only `Watchlist` writes it. */
export class Watch implements AttemptFacts, Link<Watch> {
  older: Watch | undefined;
  newer: Watch | undefined;
  readonly route: RouteStats;
  readonly isSteered: boolean;
  readonly limitMs: number;
  timing: AttemptFacts['timing'] = 'untimed';
  /** Ends the timer that would call it late. */
  stopTiming: Cancel | undefined;
  /** Whether it has waited for longer than `Baseline.overdueMs`. */
  isOverdue = false;
  /** Whether it counts in its server's `pending`. */
  isPending = true;
  /** The `LagMonitor`'s total when the attempt began. */
  lagMs = 0;

  constructor(
    readonly member: Member,
    readonly call: WatchedCall,
    readonly pass: Pass,
    readonly wasTrusted: boolean,
    readonly startedAt: number,
  ) {
    this.route = call.route;
    this.isSteered = call.isSteered;
    this.limitMs = call.timeLimit?.ms ?? Infinity;
  }
}
