// The attempts that wait for an answer. Lateness is told by the clock and not by an attempt's end,
// so a frozen server is found without any timeout, and the safe calls that wait on it are hedged.
import { type Cancel, Chain, type Clock, type Link } from '../../../base/src/door';
import type { Member } from '../health/member';
import type { RouteRecord } from './route-records';

/** The attempt's call, as the outlier detector sees it. */
export interface WatchedCall {
  readonly route: string;
  readonly timeLimit: { readonly ms: number } | undefined;
  /** A call with a key does not leave its server for slowness alone. */
  readonly hasKey: boolean;
  /** Whether it is safe, and has not been hedged yet. */
  readonly mayHedge: boolean;
  /** Also sends it elsewhere, and returns whether it could. */
  hedge(isStalled: boolean): boolean;
  /** Stops waiting for its open attempt if a hedge has ended meanwhile, with any outcome. */
  settle(): void;
}

/** Any process pauses for this long at times, which is not worth a second request. */
const LEAST_HEDGE_MS = 20;
/** Longer than long polls and gateways' timeouts commonly are. */
const PRESUMED_LOST_MS = 65_000;

/** One attempt, until it has an outcome. */
export class Watch implements Link<Watch> {
  older: Watch | undefined;
  newer: Watch | undefined;
  /** Set while a timer runs that will call it late. */
  stopTiming: Cancel | undefined;
  cancelHedge: Cancel | undefined;
  isLate = false;
  isOverdue = false;
  isHedged = false;

  constructor(
    readonly member: Member,
    readonly call: WatchedCall,
    readonly route: RouteRecord,
    readonly startedAt: number,
  ) {}
}

export class Watchlist {
  readonly #waiting = new Chain<Watch>();

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.#waiting.size;
  }

  add(watch: Watch, isTrial: boolean): void {
    this.#waiting.add(watch);
    if (isTrial || isOnSuspect(watch)) this.#hedgeLater(watch);
  }

  remove(watch: Watch): void {
    this.#waiting.remove(watch);
    watch.cancelHedge?.();
  }

  clear(): void {
    for (const watch of this.#waiting.toArray()) {
      this.remove(watch);
      watch.stopTiming?.();
    }
  }

  /** Marks those that have become overdue, and returns the ones whose server has been silent since. */
  takeOverdue(): Watch[] {
    const now = this.clock.now();
    const silent: Watch[] = [];
    for (let watch = this.#waiting.oldest; watch; watch = watch.newer) {
      const { member, route, startedAt } = watch;
      const overdueMs = route.baseline?.overdueMs(now) ?? Infinity;
      if (watch.isOverdue || now - startedAt < overdueMs) continue;
      watch.isOverdue = true;
      member.stats.stopPending();
      if (route.isKnown && now - member.stats.answeredAt >= overdueMs) silent.push(watch);
    }
    return silent;
  }

  /**
   * Hedges the calls that were sent before their server came into doubt. The first that it left
   * waiting is spared for long: that call may be what keeps it busy, and would do the same to the next.
   */
  hedgeWaiting(): void {
    const now = this.clock.now();
    const firstSeen = new Set<Member>();
    for (const watch of this.#waiting.toArray()) {
      if (!isOnSuspect(watch)) continue;
      const { member, call, route, startedAt } = watch;
      const isFirst = !firstSeen.has(member) && now - startedAt >= (route.baseline?.lateMs ?? 0);
      const isLost = member.doubt!.cause === 'stalled' && now - startedAt >= PRESUMED_LOST_MS;
      if (isFirst) firstSeen.add(member);
      if (isLost) call.settle();
      if (isLost || !isFirst) this.#hedgeLater(watch);
    }
  }

  /** A call to a server in doubt is expected to be late, so its caller need not wait until it is. */
  #hedgeLater(watch: Watch): void {
    const { member, call, route, startedAt } = watch;
    const { baseline } = route;
    if (!baseline || watch.cancelHedge || !call.mayHedge) return;
    const afterMs = Math.max(LEAST_HEDGE_MS, baseline.lateMs / (isOnSuspect(watch) ? 2 : 1));
    watch.cancelHedge = this.clock.schedule(
      Math.max(0, startedAt + afterMs - this.clock.now()),
      () => {
        watch.cancelHedge = undefined;
        watch.isHedged = call.hedge(member.doubt?.cause === 'stalled');
      },
    );
  }
}

function isOnSuspect({ member: { doubt }, call }: Watch): boolean {
  return doubt?.cause === 'stalled' || (doubt?.cause === 'slow' && !call.hasKey);
}
