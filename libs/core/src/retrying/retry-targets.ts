import { type Outcome, wasStale } from '../calls/exchange';
import type { Roster } from '../health/roster';
import type { PickRequest } from '../picking/narrowing';
import type { Picker } from '../picking/picker';
import type { Server } from '../servers/server';
import type { RouteStats } from '../stats/route-stats';

export interface TargetHost {
  readonly roster: Roster;
  /** Asked at each use, as `reconfigure` may come between two attempts. */
  picker(): Picker;
}

/** Finds the servers for one call's further attempts. */
export class RetryTargets {
  /** The last server whose connection was stale, so that it has not really been tried. */
  #stale: Server | undefined;

  constructor(
    private readonly host: TargetHost,
    private readonly call: PickRequest,
    private readonly route: RouteStats,
    private readonly tried: readonly Server[],
  ) {}

  /** The server as it is listed now, if the call may still go there. */
  listed(server: Server | undefined): Server | undefined {
    const listed = server && this.host.roster.listed(server.id)?.server;
    return listed && this.host.picker().allows(listed, this.call) ? listed : undefined;
  }

  untried(): Server | undefined {
    return this.host.picker().forRetry(this.call, this.route, this.tried);
  }

  forHedge(): Server | undefined {
    return this.host.picker().forHedge(this.call, this.route, this.tried);
  }

  /** A call that `hasAnswer`, though a bad one, does not risk a server that may leave it waiting. */
  after(failed: Server, outcome: Outcome, hasAnswer: boolean): Server | undefined {
    const { call, tried } = this;
    const picker = this.host.picker();
    const isCutOff = outcome.kind === 'dropped' || wasStale(outcome);
    // A broken connection seldom means a bad server, so it gets one more try before an unhealthy one.
    const again = this.listed(isCutOff ? failed : this.#stale);
    if (wasStale(outcome)) this.#stale = failed;
    const hadItsChance = tried.filter(({ id }) => id === again?.id).length > 1;
    return (
      this.untried() ??
      (hadItsChance ? undefined : again) ??
      (hasAnswer ? picker.responsive(call, tried) : picker.lastResort(call, tried)) ??
      (isCutOff ? again : undefined)
    );
  }

  /** Whether the call has made one attempt, on the only server that it can go to. */
  get hasTriedOnlyServer(): boolean {
    return this.tried.length === 1 && this.host.picker().countFor(this.call) === 1;
  }
}
