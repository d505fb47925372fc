import { type Cancel, Chain, type Clock } from '../../../base/src/door';
import type { Opening } from '../health/circuit-breaker';
import type { Member } from '../health/member';
import type { Roster } from '../health/roster';
import { PeerTest } from '../stats/peer-test';
import { Copier } from './copier';
import type { Hearing } from './hearing';
import { LEAST_STALL_MS, type Pace, Paces } from './pace';
import { scheduleFairly } from './schedule-fairly';

export interface WatchHost {
  readonly clock: Clock;
  readonly roster: Roster;
  /** Returns whether the breaker has opened. */
  eject(member: Member, opening: Opening): boolean;
  /** A call has waited this long, and is still waiting. */
  onWait(member: Member, waitedMs: number): void;
}

const MOST_LINGER_MS = 5000;

/** Longer than long polls commonly are. */
const LONGEST_POLL_MS = 65_000;

/**
 * Finds the servers that are slow or have stopped answering, and gets their calls copied elsewhere.
 * A call is judged late by a timer, not by its end, so it needs no timeout and no answer.
 */
export class LatenessWatch {
  readonly paces = new Paces();
  readonly #test = new PeerTest(0.6);
  readonly #waiting = new Chain<Hearing>();
  readonly #copier: Copier;
  #answers = 0;
  #cancelSweep: Cancel | undefined;
  #isClosed = false;

  constructor(private readonly host: WatchHost) {
    this.#copier = new Copier(host.clock);
  }

  begin(hearing: Hearing): void {
    const { member, call, pass, startedAt } = hearing;
    const { conduct } = member;
    hearing.pace = this.paces.of(call.route);
    hearing.answersBefore = this.#answers;
    this.#waiting.add(hearing);
    this.#copier.earn();
    if (!this.#cancelSweep && this.#answers > 0) this.#sweepLater();

    const pace = this.#paceOf(hearing);
    if (!pace || pass === 'forced') return;
    if (pass === 'trial' || startedAt >= conduct.timeNextAt) {
      conduct.timeNextAt = startedAt + pace.spacingMs;
      hearing.stopTiming = scheduleFairly(this.host.clock, pace.lateMs, () => this.#late(hearing));
    }
    if (pass === 'trial' && isForLateness(member)) {
      // It runs on to its verdict, so its caller need not wait as long for the copy.
      hearing.lingerMs = Math.min(pace.stallMs(startedAt), MOST_LINGER_MS);
      this.#copier.copyAfter(hearing, pace.copyMs / 2);
    } else if (pass === 'trial' || this.#doubts(hearing, pace)) {
      this.#copier.copyAfter(hearing, pace.copyMs);
    }
  }

  /** The server has answered, with any status. */
  heard({ member, pace }: Hearing, latencyMs: number, isGood: boolean, now: number): void {
    member.conduct.heardAsNumber = ++this.#answers;
    if (!this.#cancelSweep && this.#waiting.size > 1) this.#sweepLater();
    if (!isGood || isForLateness(member)) return;
    pace?.add(latencyMs, now);
    if (pace !== this.paces.overall) this.paces.overall.add(latencyMs, now);
  }

  end(hearing: Hearing, how: 'answered' | 'outrun' | 'otherwise', latencyMs: number): void {
    const { member, stopTiming, copied } = hearing;
    const { conduct } = member;
    const pace = this.#paceOf(hearing);
    this.#waiting.remove(hearing);
    hearing.cancelCopy?.();
    stopTiming?.();
    if (hearing.isLate) conduct.slowness = latencyMs / Math.max(pace!.usualMs, 0.01);

    if (how === 'outrun' && copied) {
      this.#copier.vindicate(hearing);
      if (stopTiming || hearing.pass === 'trial') this.#late(hearing, true);
      if (this.#isStuck(hearing)) this.#convictOfStall(member);
    } else if (how === 'answered' && hearing.isLate && hearing.lingerMs && isForLateness(member)) {
      this.host.eject(member, { cause: 'slow', reason: slower(member, pace!, latencyMs, true) });
    } else if (how === 'answered' && copied === 'test' && hearing.isLate) {
      // The copy was no quicker, so it was the call that is slow, not the server.
      conduct.silences = conduct.lateness.score = 0;
    } else if (how === 'answered' && stopTiming) {
      conduct.silences = 0;
      this.#test.weigh(conduct.lateness, false);
    }
  }

  /** Whether others have answered since this was last asked of the server. */
  havePeersGoneOn({ conduct }: Member): boolean {
    const before = Math.max(conduct.heardAsNumber, conduct.givenUpAsNumber);
    return (conduct.givenUpAsNumber = this.#answers) > before;
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelSweep?.();
  }

  #paceOf({ pace }: Hearing): Pace | undefined {
    if (pace?.isKnown) return pace;
    return pace && this.paces.overall.isKnown ? this.paces.overall : undefined;
  }

  /** One late call is chance, unless it was very late and calls are too rare to wait for a second. */
  #doubts({ member: { conduct }, startedAt }: Hearing, pace: Pace): boolean {
    if (conduct.silences === 0 || this.#test.peerRate(conduct.lateness) >= 0.5) return false;
    const isRare = startedAt - conduct.heardAt > 4 * pace.lateMs;
    return conduct.silences > 1 || (isRare && conduct.slowness > 7);
  }

  #late(hearing: Hearing, wasOutrun = false): void {
    const { member, pass, isMetBySilence } = hearing;
    const { conduct, breaker } = member;
    const pace = this.#paceOf(hearing)!;
    const waitedMs = this.host.clock.now() - hearing.startedAt;
    hearing.stopTiming = undefined;
    hearing.isLate = true;
    if (isMetBySilence) conduct.silences++;

    let isProved: boolean;
    if (pass === 'trial') {
      // A server that was dead may need a moment to warm up.
      isProved = breaker.trialRunning && (wasOutrun || isForLateness(member));
    } else {
      isProved =
        !breaker.opening && this.#test.weigh(conduct.lateness, true, weightOf(hearing, pace));
      this.host.onWait(member, waitedMs);
    }
    if (!isProved) return;
    if (breaker.cause === 'stalled') return this.#convictOfStall(member);
    const reason =
      breaker.cause === 'slow' ? breaker.opening!.reason : slower(member, pace, waitedMs, false);
    if (this.host.eject(member, { cause: 'slow', reason })) this.#copyCallsOf(member);
  }

  #copyCallsOf(member: Member): void {
    const now = this.host.clock.now();
    for (const hearing of this.#waiting.toArray()) {
      const pace = hearing.member === member && this.#paceOf(hearing);
      if (pace) this.#copier.copyAfter(hearing, hearing.startedAt + pace.copyMs - now);
    }
  }

  #sweepLater(): void {
    if (this.#isClosed) return;
    this.#cancelSweep = scheduleFairly(this.host.clock, LEAST_STALL_MS, () => {
      this.#cancelSweep = undefined;
      this.#sweep();
      if (this.#waiting.size > 0 && !this.#cancelSweep) this.#sweepLater();
    });
  }

  /**
   * Finds the calls that would otherwise wait for good. Where there is no other evidence against
   * their server, a copy of one of them tells a stall from a long poll.
   */
  #sweep(): void {
    const tested = new Set<Member>();
    for (const hearing of this.#waiting.toArray()) {
      const { member } = hearing;
      if (tested.has(member) || !this.#isStuck(hearing)) continue;
      const { cause } = member.breaker;
      if (cause === 'slow') this.#convictOfStall(member);
      if (this.#copier.copy(hearing, true) && !cause) tested.add(member);
    }
  }

  /**
   * Its server has been silent for long, while the others have answered a few rounds of calls. A caller
   * that makes one call at a time never sees them do so, and has only the time to go by.
   */
  #isStuck(hearing: Hearing): boolean {
    const { conduct, breaker } = hearing.member;
    const now = this.host.clock.now();
    const stallMs = this.#paceOf(hearing)?.stallMs(now) ?? Infinity;
    const silentMs = now - Math.max(hearing.startedAt, conduct.heardAt);
    if (silentMs < stallMs) return false;
    const answersSince = this.#answers - Math.max(hearing.answersBefore, conduct.heardAsNumber);
    if (breaker.opening || answersSince >= Math.min(3 * this.host.roster.all.length, 16))
      return true;
    const knowsRoute = hearing.pace !== this.paces.overall && hearing.pace!.isKnown;
    return silentMs >= Math.max(2 * stallMs, knowsRoute ? 0 : LONGEST_POLL_MS);
  }

  #convictOfStall(member: Member): void {
    const reason = 'it has stopped answering, while its peers go on';
    if (member.breaker.cause === 'stalled' && !member.breaker.trialRunning) return;
    if (this.host.eject(member, { cause: 'stalled', reason })) this.#copyCallsOf(member);
  }
}

/**
 * A server that is late but keeps answering, and in order, most often has a queue that will pass,
 * while the others would have to bear its share. That matters less where a second out is a short time.
 */
function weightOf({ isMetBySilence, member, startedAt }: Hearing, { spacingMs }: Pace): number {
  if (isMetBySilence) return 1;
  const least = member.conduct.outOfOrderAt > startedAt ? 0.3 : 0.1;
  return Math.min(1, Math.max(least, spacingMs / 1000));
}

function isForLateness({ breaker: { cause } }: Member): boolean {
  return cause === 'slow' || cause === 'stalled';
}

function slower(
  { conduct, stats }: Member,
  pace: Pace,
  waitedMs: number,
  isAnswered: boolean,
): string {
  const ownMs = Math.max(conduct.slowness * pace.usualMs, stats.meanLatencyMs ?? 0, waitedMs);
  // The median is that of all servers, the slow ones too.
  const peersMs = Math.max(0.01, Math.min(pace.medianMs, 1.5 * pace.usualMs));
  const bound = !isAnswered && ownMs === waitedMs ? 'at least ' : '';
  return `${bound}${Math.round(ownMs / peersMs)} times slower than its peers`;
}
