import type { Clock } from '../../../base/src/door';
import type { Opening } from '../health/circuit-breaker';
import type { Member } from '../health/member';
import type { Roster } from '../health/roster';
import {
  type BalancingConfig,
  BREAKER_DEFAULTS,
  detectsOutliers,
} from '../options/balancing-options';
import type { OpenCause } from '../reporting/events';
import type { Reporter } from '../reporting/reporter';
import { PeerTest } from '../stats/peer-test';
import { NOISE_MS, QueueGauge } from '../stats/queue-gauge';
import { LatestAnswers, ZoneRoom } from '../stats/zone-room';
import type { ZoneTally } from '../stats/zone-tally';
import { Hearing, type WatchedCall } from './hearing';
import { LatenessWatch } from './lateness-watch';

export interface JudgeHost {
  readonly clock: Clock;
  readonly roster: Roster;
  readonly reporter: Reporter;
  config(): BalancingConfig;
}

/** Something that went wrong with an attempt, and that may be its server's doing. */
export interface Fault {
  /**
   * `unreachable` and `erroring` count towards a run of failures. `refused` is a 429, and `doubtful`
   * is what one server alone cannot be blamed for; both count only against what its peers do.
   */
  readonly kind: 'unreachable' | 'erroring' | 'refused' | 'doubtful';
  readonly detail: string;
  readonly timedOut?: boolean;
  /** From `Retry-After`. */
  readonly askedMs?: number;
}

/** With this share of the latest calls failing, the servers in use need help. */
const DISTRESS = 0.25;
/** With this share failing on its peers, a failure is not one server's own. */
const SHARED = 0.6;
/** Shared failures that are closer together than this are one spell. */
const SPELL_MS = 30_000;
const MAX_ASKED_MS = 60_000;

/** Decides from each attempt whether its server should be passed over, or others taken back. */
export class Judge {
  readonly queue = new QueueGauge();
  readonly #failing = new PeerTest(0.1);
  readonly #latest = new LatestAnswers();
  readonly #lateness: LatenessWatch;
  #sharedAt = -Infinity;
  #lastRefusal: { readonly member: Member; readonly at: number } | undefined;

  constructor(private readonly host: JudgeHost) {
    this.#lateness = new LatenessWatch({
      clock: host.clock,
      roster: host.roster,
      eject: (member, opening) => this.#detects && this.#eject(member, opening),
      onWait: ({ stats }, waitedMs) => this.#roomOf(stats.zone).waited(waitedMs, stats.zone.load),
    });
  }

  begin(member: Member, call: WatchedCall, now: number): Hearing {
    const hearing = new Hearing(member, call, member.breaker.enter(now), now);
    if (hearing.pass === 'trial') this.host.roster.touch(member);
    if (this.#detects) this.#lateness.begin(hearing);
    return hearing;
  }

  /** The server has answered, with any status. A verdict follows, for a stream only at its end. */
  answered(hearing: Hearing, isGood: boolean, now: number): void {
    const { conduct, stats, breaker } = hearing.member;
    const latencyMs = now - hearing.startedAt;
    conduct.heard(latencyMs, now, hearing.pace?.usualMs ?? Infinity);
    if (hearing.pace) {
      this.#lateness.heard(hearing, latencyMs, isGood, now);
      this.#lateness.end(hearing, isGood ? 'answered' : 'otherwise', latencyMs);
    }
    if (!isGood || breaker.opening) return;
    this.queue.observe(latencyMs, now);
    if (hearing.pace) this.#measureZone(stats.zone, latencyMs);
    if (this.queue.isStrained) this.#relieve(['flaky']);
  }

  /** No answer will be read. Returns whether the wait was longer than the service's answers take. */
  unanswered(hearing: Hearing, wasOutrun: boolean, now: number): boolean {
    const waitedMs = now - hearing.startedAt;
    if (hearing.pace) this.#lateness.end(hearing, wasOutrun ? 'outrun' : 'otherwise', waitedMs);
    return hearing.isLate || this.#outlastsAll(hearing, now);
  }

  succeeded({ member, pass, isLate }: Hearing): void {
    const { breaker, conduct } = member;
    // An answer to a call from before the opening says nothing of the present.
    if (breaker.opening && pass === 'closed') return;
    // Nor does a mere answer clear a server that is out for being slow or for failing at times.
    const isOutlier = breaker.cause === 'slow' || breaker.cause === 'flaky';
    if (isOutlier && (pass === 'forced' || (isLate && !breaker.trialRunning))) return;
    this.#failing.weigh(conduct.failing, false);
    member.stats.succeeded();
    if (breaker.opening) this.host.roster.ejections.close(member);
    else breaker.endRun();
  }

  failed({ member, pass }: Hearing, fault: Fault): void {
    const { breaker, conduct } = member;
    conduct.hangs = fault.timedOut === true;
    if (pass === 'trial' && breaker.opening) return this.#failTrial(member, fault);
    // Calls that fail together open it once. A slow server still gets the calls that have a key.
    if (breaker.opening && (breaker.cause !== 'slow' || pass === 'closed')) return;

    const isProved = this.#failing.weigh(conduct.failing, true);
    const isShared = this.#failing.lately.without(conduct.failing.lately) >= SHARED;
    const opening =
      this.#byRun(member, fault, isShared) ??
      (isShared ? undefined : this.#byPeers(member, fault, isProved));
    const isOut = opening && this.#eject(member, opening);
    if (isShared) this.#blameNone(fault);
    else if (!isOut && this.#failing.lately.overall >= DISTRESS && member.stats.requests > 1)
      this.#relieve([]);
  }

  /** Its caller's own time ran out, later than the service's answers take. */
  givenUp(hearing: Hearing, now: number): void {
    const isAlone =
      this.#lateness.havePeersGoneOn(hearing.member) && this.#outlastsAll(hearing, now);
    const kind = isAlone ? 'unreachable' : 'doubtful';
    if (isAlone) hearing.member.stats.failed();
    this.failed(hearing, { kind, detail: 'their callers gave up', timedOut: true });
  }

  /** It ended for the caller's own reasons. */
  dismissed({ member, pass }: Hearing): void {
    if (pass !== 'trial') return;
    member.breaker.abandoned(this.host.clock.now());
    this.host.roster.touch(member);
  }

  /** Lets go of what the present config would not have done. */
  reconfigured(): void {
    const { roster } = this.host;
    if (!this.host.config().circuitBreaker) roster.pardon(['unreachable', 'erroring']);
    if (this.#detects) return;
    roster.pardon(['flaky', 'slow', 'stalled']);
    for (const { stats } of roster.members) stats.zone.room = undefined;
  }

  close(): void {
    this.#lateness.close();
  }

  /** A server without peers cannot be an outlier. */
  get #detects(): boolean {
    return this.host.roster.all.length > 1 && detectsOutliers(this.host.config());
  }

  #roomOf(zone: ZoneTally): ZoneRoom {
    return (zone.room ??= new ZoneRoom(this.host.clock, this.queue));
  }

  #measureZone(zone: ZoneTally, latencyMs: number): void {
    const room = this.#roomOf(zone);
    room.waited(latencyMs, zone.load);
    room.answered(latencyMs, this.#latest.add(room, latencyMs), zone.healthy);
  }

  #outlastsAll({ startedAt }: Hearing, now: number): boolean {
    return now - startedAt > this.#lateness.paces.overall.longestMs(now) + NOISE_MS;
  }

  #byRun(member: Member, { kind, detail }: Fault, isShared: boolean): Opening | undefined {
    const { circuitBreaker } = this.host.config();
    if (kind === 'refused') member.breaker.endRun();
    if (!circuitBreaker || kind === 'refused' || kind === 'doubtful') return undefined;
    // When most servers answer 5xx, the fault lies behind them.
    if (!member.breaker.failed(kind, circuitBreaker) || (isShared && kind === 'erroring'))
      return undefined;
    return run(member, kind, detail);
  }

  #byPeers(member: Member, fault: Fault, isProved: boolean): Opening | undefined {
    // Losing a few calls to it is better than drowning the others.
    if (!this.#detects || this.queue.isStrained) return undefined;
    const isHeeded = fault.kind === 'refused' && this.#refusesAlone(member) && fault.askedMs;
    return isProved || isHeeded ? outlier(fault) : undefined;
  }

  /** A limit on this caller, or on one of its users, comes from every server alike. */
  #refusesAlone(member: Member): boolean {
    const at = this.host.clock.now();
    const last = this.#lastRefusal;
    if (!last || last.member === member || at - last.at > MAX_ASKED_MS) {
      this.#lastRefusal = { member, at };
      return true;
    }
    this.#lastRefusal = { member: last.member, at };
    this.host.roster.ejections.hasten();
    return false;
  }

  #failTrial(member: Member, fault: Fault): void {
    const { breaker } = member;
    // Its lateness has already decided it.
    if (!breaker.trialRunning) return;
    const { kind, detail } = fault;
    const { circuitBreaker } = this.host.config();
    const cause = kind === 'unreachable' || kind === 'erroring' ? kind : undefined;
    // A flaky server stays that, unless it has died meanwhile.
    const isRun =
      circuitBreaker &&
      (breaker.cause !== 'flaky' ||
        (cause === 'unreachable' && breaker.failed(cause, circuitBreaker)));
    if (cause && isRun) this.#eject(member, run(member, cause, detail));
    else if (this.#detects) this.#eject(member, outlier(fault));
    else if (kind === 'refused') this.host.roster.ejections.close(member);
    else this.#eject(member, breaker.opening!);
  }

  #eject(member: Member, opening: Opening): boolean {
    const config = this.host.config().circuitBreaker || BREAKER_DEFAULTS;
    return this.host.roster.ejections.open(member, opening, config);
  }

  /** No breaker will tell of it, so a warning does, once for each spell. */
  #blameNone({ kind, detail }: Fault): void {
    this.#relieve(['erroring', 'flaky']);
    if (kind !== 'erroring') return;
    const now = this.host.clock.now();
    const message = `most of its servers fail together (${detail}), so none is passed over for that`;
    if (now - this.#sharedAt > SPELL_MS) this.host.reporter.emit({ type: 'warning', message });
    this.#sharedAt = now;
  }

  /** Takes back those that are out for `pardoned` causes, and tries the others soon. */
  #relieve(pardoned: readonly OpenCause[]): void {
    const { ejections } = this.host.roster;
    if (pardoned.length > 0) ejections.pardon(pardoned);
    ejections.hasten();
  }
}

function run({ stats }: Member, cause: OpenCause, detail: string): Opening {
  return { cause, reason: `${stats.consecutiveFailures} failures in a row (${detail})` };
}

function outlier({ kind, detail, askedMs = 0, timedOut }: Fault): Opening {
  const does = kind === 'refused' ? 'refuses' : timedOut ? 'leaves unanswered' : 'fails';
  const reason = `it ${does} more calls than its peers (${detail})`;
  return { cause: 'flaky', reason, askedMs: Math.min(askedMs, MAX_ASKED_MS) };
}
