// Weigh. A server that does worse than its peers on the same route loses turns smoothly, down to a
// floor. This cannot run away: the floor keeps a trickle of calls with which the server clears itself,
// evidence fades, only good answers set the usual time, and the doubted servers get their turns back
// as the sound ones queue up.
import type { Cancel, Clock } from '../../../base/src/door';
import type { Doubt } from '../health/doubt';
import type { Member } from '../health/member';
import type { Roster } from '../health/roster';
import { isAnswer, isCutShort, isServed, type Sample } from '../health/sample';
import { FAILED, LATE, OVERDUE, REJECTED, type Sign } from './evidence';
import { routeRecords } from './route-records';
import { type Lateness, ServerRecord } from './server-record';
import { Watch, type WatchedCall, Watchlist } from './watchlist';

export interface DetectorHost {
  readonly clock: Clock;
  readonly roster: Roster;
  /** A call has waited this long, and is still waiting. */
  onLate(member: Member, waitedMs: number): void;
}

/** How often evidence fades and open calls are looked through. Nothing is overdue sooner. */
const TICK_MS = 1000;
/** Calls that begin closer together meet the same pause of their server, so only one is timed. */
const LEAST_SPACING_MS = 10;

// A key's 4xx belongs to the key, and comes from one server only because its calls all go there.
const SHOWN_BY_KEYED_ANSWER = [FAILED, OVERDUE];
const SHOWN_BY_ANSWER = [...SHOWN_BY_KEYED_ANSWER, REJECTED];
const SHOWN_BY_PROMPT_ANSWER = [...SHOWN_BY_ANSWER, LATE];

export class OutlierDetector {
  readonly #routes = routeRecords();
  readonly #servers = new WeakMap<Member, ServerRecord>();
  readonly #doubted = new Set<Member>();
  readonly #watchlist: Watchlist;
  #cancelTick: Cancel | undefined;
  #isStopped = false;

  constructor(private readonly host: DetectorHost) {
    this.#watchlist = new Watchlist(host.clock);
  }

  get hasDoubts(): boolean {
    return this.#doubted.size > 0;
  }

  /** Unset where there is nothing to compare: a service's only server is no outlier. */
  watch(member: Member, call: WatchedCall, isTrial: boolean, now: number): Watch | undefined {
    if (this.host.roster.all.length < 2 && !member.doubt) return undefined;
    const watch = new Watch(member, call, this.#routes.of(call.route), now);
    this.#watchlist.add(watch, isTrial);
    const { baseline } = watch.route;
    if (!baseline) return watch;
    this.#tickLater();

    const server = this.#recordOf(member);
    if (isTrial || now - server.timedAt >= Math.max(LEAST_SPACING_MS, baseline.lateMs / 2)) {
      server.timedAt = now;
      watch.stopTiming = this.host.clock.schedule(baseline.lateMs, () => this.#late(watch));
    }
    return watch;
  }

  /** A timeout that `wasQueued` comes with many others, and is no fault of its server. */
  record(watch: Watch, sample: Sample, wasQueued: boolean): void {
    const { member, route, stopTiming } = watch;
    const { result, latencyMs, endedAt } = sample;
    this.#watchlist.remove(watch);
    stopTiming?.();
    if (this.#isStopped) return;
    // A hedge starts later, so an attempt that it has beaten was late.
    if (stopTiming && result === 'outrun' && watch.isHedged) this.#late(watch);
    if (isCutShort(sample) || wasQueued) return;

    const server = this.#recordOf(member);
    if (isAnswer(sample)) server.answered();
    else if (sample.timedOut && result !== 'doubtful') server.leftWaiting();
    if (watch.isLate && isAnswer(sample)) server.wasLate(this.#slowness(watch, latencyMs), true);
    const found = result === 'good' ? undefined : result === 'rejected' ? REJECTED : FAILED;
    this.#weigh(watch, signsShownBy(sample, watch), found);
    if (found) server.failed(sample);
    if (result === 'good' && !isSlow(member.doubt)) route.addLatency(latencyMs, endedAt);
    this.#publish(member);
    if (this.#watchlist.size > 0 && isServed(sample)) this.#tickLater();
  }

  /** A stream was cut, after its headers had been recorded as a good answer. */
  recordCut(watch: Watch, sample: Sample): void {
    if (this.#isStopped) return;
    this.#weigh(watch, [FAILED], FAILED);
    this.#recordOf(watch.member).failed(sample);
    this.#publish(watch.member);
  }

  /** Drops all evidence against the server. */
  forget(member: Member): void {
    this.#servers.delete(member);
    this.#publish(member);
  }

  /** Ends all timers, and learns nothing more. */
  stop(): void {
    this.#isStopped = true;
    this.#cancelTick?.();
    this.#watchlist.clear();
  }

  /** Also gives every server its full weight. */
  dispose(): void {
    this.stop();
    for (const member of this.#doubted) this.forget(member);
  }

  #late(watch: Watch): void {
    const { member, startedAt } = watch;
    const waitedMs = this.host.clock.now() - startedAt;
    const server = this.#recordOf(member);
    watch.stopTiming = undefined;
    watch.isLate = true;
    if (member.stats.answeredAt <= startedAt) server.leftWaiting();
    server.wasLate(this.#slowness(watch, waitedMs), false);
    this.#weigh(watch, [LATE], LATE);
    this.#publish(member);
    this.host.onLate(member, waitedMs);
  }

  #weigh({ member, route }: Watch, lookedFor: readonly Sign[], found: Sign | undefined): void {
    const { evidence } = this.#recordOf(member);
    let bits = 0;
    for (const sign of lookedFor) {
      evidence.add(sign, sign === found, route.history, member);
      bits |= sign.bit;
    }
    route.addOutcome(member, bits, found?.bit ?? 0);
  }

  #publish(member: Member): void {
    const before = member.doubt;
    const doubt = (member.doubt = this.#recordOf(member).doubt(before, this.host.clock.now()));
    if (!doubt && !before) return;
    this.#doubted[doubt ? 'add' : 'delete'](member);
    const hasChanged =
      doubt?.halvings !== before?.halvings ||
      doubt?.cause !== before?.cause ||
      doubt?.isSilent !== before?.isSilent;
    if (!hasChanged) return;
    this.#tickLater();
    this.host.roster.touch(member);
    if (isSlow(doubt) && !isSlow(before)) this.#watchlist.hedgeWaiting();
  }

  #tickLater(): void {
    if (!this.#isStopped)
      this.#cancelTick ??= this.host.clock.schedule(TICK_MS, () => this.#tick());
  }

  #tick(): void {
    this.#cancelTick = undefined;
    for (const member of this.#doubted) {
      this.#recordOf(member).evidence.fade(TICK_MS);
      this.#publish(member);
    }
    const overdue = this.#watchlist.takeOverdue();
    // All enter the history before any is weighed, so that a stall of all servers counts against none.
    for (const { member, route } of overdue) route.addOutcome(member, OVERDUE.bit, OVERDUE.bit);
    for (const { member, route } of overdue) {
      const server = this.#recordOf(member);
      server.leftWaiting();
      server.evidence.add(OVERDUE, true, route.history, member);
      this.#publish(member);
    }
    if (this.hasDoubts) this.#watchlist.hedgeWaiting();
    if (this.hasDoubts || this.#watchlist.size > 0) this.#tickLater();
  }

  #slowness({ route }: Watch, ms: number): Lateness {
    return { ms, usualMs: Math.max(route.baseline!.usualMs, 0.01) };
  }

  #recordOf(member: Member): ServerRecord {
    let record = this.#servers.get(member);
    if (!record) this.#servers.set(member, (record = new ServerRecord()));
    return record;
  }
}

/** The signs of which the attempt shows whether they are there. A quick failure is not on time. */
function signsShownBy(sample: Sample, { call, stopTiming }: Watch): readonly Sign[] {
  if (!isAnswer(sample)) return [FAILED];
  if (sample.result === 'good' && stopTiming) return SHOWN_BY_PROMPT_ANSWER;
  return call.hasKey ? SHOWN_BY_KEYED_ANSWER : SHOWN_BY_ANSWER;
}

function isSlow(doubt: Doubt | undefined): boolean {
  return doubt !== undefined && doubt.cause !== 'flaky';
}
