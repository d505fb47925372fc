// The attempts that wait for an answer. The clock tells when one is late or overdue, and not the
// attempt's end, so a frozen server is found without any timeout.
import { type Cancel, Chain, type Clock } from '../../../base/src/door';
import { PRESUMED_LOST_MS } from '../health/sample';
import { type Baseline, NOISE_MS } from '../stats/baseline';
import { LagMonitor } from './lag-monitor';
import type { Watch } from './watch';

export interface WatchListener {
  late(watch: Watch): void;
  /** Runs each second while any attempt waits. `overdue` are those newly overdue on a silent server. */
  reviewed(overdue: readonly Watch[]): void;
}

/** How often the attempts are checked. No attempt is overdue sooner than this. */
const REVIEW_MS = 1000;
/** Calls that begin closer together meet the same pause of their server, so only one is timed. */
const MIN_SPACING_MS = 10;

export class Watchlist {
  readonly #waiting = new Chain<Watch>();
  readonly #lag: LagMonitor;
  #cancelReview: Cancel | undefined;
  #isClosed = false;

  constructor(
    private readonly clock: Clock,
    private readonly listener: WatchListener,
  ) {
    this.#lag = new LagMonitor(clock, () => this.#waiting.size > 0);
  }

  /** Oldest first. */
  get all(): readonly Watch[] {
    return this.#waiting.toArray();
  }

  /** `isCompared` says that its server is compared with peers, so that it is worth timing for lateness. */
  add(watch: Watch, isCompared: boolean): void {
    const { member, route, startedAt } = watch;
    const { baseline } = route;
    member.stats.started();
    this.#waiting.add(watch);
    watch.lagMs = this.#lag.totalMs(startedAt);
    if (this.#isClosed) return;
    if (baseline || watch.limitMs === Infinity) this.#reviewLater();
    this.#lag.start(startedAt);
    if (baseline && isCompared) this.#time(watch, baseline);
  }

  remove(watch: Watch): void {
    this.#waiting.remove(watch);
    watch.stopTiming?.();
    stopPending(watch);
    // A service in use keeps the timer from call to call, which is cheaper than one for each.
    if (this.#waiting.size === 0 && !watch.route.baseline) this.#lag.stop();
  }

  /** For how much of the attempt's time the caller's own process could not run. */
  lagOf(watch: Watch, now: number): number {
    return this.#lag.totalMs(now) - watch.lagMs;
  }

  /** Calls an attempt late before its timer does. */
  markLate(watch: Watch): void {
    if (watch.timing !== 'on-time' || this.#isClosed) return;
    watch.timing = 'late';
    this.listener.late(watch);
  }

  /** Ends all timers. */
  close(): void {
    this.#isClosed = true;
    this.#cancelReview?.();
    this.#lag.stop();
    for (const watch of this.all) watch.stopTiming?.();
  }

  #time(watch: Watch, { lateMs }: Baseline): void {
    const { member, startedAt } = watch;
    const isSpaced = startedAt - member.timedAt >= Math.max(MIN_SPACING_MS, lateMs / 2);
    if (!isSpaced && watch.pass !== 'trial') return;
    member.timedAt = startedAt;
    watch.timing = 'on-time';
    watch.stopTiming = this.clock.schedule(lateMs, () => {
      const now = this.clock.now();
      const lagMs = Math.max(now - startedAt - lateMs, this.lagOf(watch, now));
      // If the caller was held up, the answer may have come and be waiting to be read.
      if (lagMs > Math.max(NOISE_MS, lateMs / 2)) watch.timing = 'untimed';
      this.markLate(watch);
    });
  }

  #reviewLater(): void {
    this.#cancelReview ??= this.clock.schedule(REVIEW_MS, () => this.#review());
  }

  #review(): void {
    this.#cancelReview = undefined;
    if (this.#waiting.size === 0) return;
    this.#reviewLater();
    const now = this.clock.now();
    const overdue: Watch[] = [];
    for (let watch = this.#waiting.oldest; watch; watch = watch.newer) {
      const { member, route, startedAt } = watch;
      const waitedMs = now - startedAt - this.lagOf(watch, now);
      const overdueMs = route.baseline?.overdueMs(now) ?? Infinity;
      if (waitedMs < overdueMs) continue;
      const isSilent = route.isKnown && now - member.stats.answeredAt >= overdueMs;
      if (isSilent && !watch.isOverdue) overdue.push(watch);
      watch.isOverdue = true;
      // An overdue call is taken for a long poll, which is no load. But several on a silent server are stuck.
      const mayBeLongPoll = !isSilent || member.stats.inFlight === 1;
      // Once the server is in doubt, its share keeps calls away, and it needs its probes.
      if (mayBeLongPoll || member.doubt || waitedMs >= PRESUMED_LOST_MS) stopPending(watch);
    }
    this.listener.reviewed(overdue);
  }
}

function stopPending(watch: Watch): void {
  if (watch.isPending) watch.member.stats.stopPending();
  watch.isPending = false;
}
