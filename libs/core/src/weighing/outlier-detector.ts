// A server's own bad outcomes add to the evidence against it, and its share of the calls falls as that
// grows. Trouble at the trusted servers excuses evidence, so no server stays out while its peers are
// overloaded. Even at the floor a server gets probes to clear itself, and evidence fades.
import type { Cancel } from '../../../base/src/door';
import type { MechanismHost } from '../health/mechanism-host';
import type { Member } from '../health/member';
import {
  type AttemptFacts,
  isAnswer,
  isCutShort,
  isIncomparable,
  isServed,
  type Sample,
} from '../health/sample';
import { shedsMore } from '../health/trouble';
import { PeerHistory } from '../stats/peer-history';
import { RouteMap } from '../stats/routes';
import { FAILED, LATE, OVERDUE, REJECTED, type Sign } from './evidence';
import { ServerRecord } from './server-record';

/** How often evidence fades. A halving takes several seconds to fade, so this is fine enough. */
const TICK_MS = 1000;
/** With fewer outcomes, a route's own history says less than that of the whole service. */
const MIN_HISTORY = 8;
/** The evidence that is excused for each call that a trusted server loses: a little over one halving. */
const EXCUSE_OF_LOSS = 1;
/**
 * The same for each unit of strain. A server that fails a third of its calls then keeps its share
 * while its peers take three times as long.
 */
const EXCUSE_OF_STRAIN = 2;

export class OutlierDetector {
  readonly #ofRoutes = new RouteMap(() => new PeerHistory());
  readonly #ofService = new PeerHistory();
  /** Only for servers that have shown a bad sign. */
  readonly #records = new WeakMap<Member, ServerRecord>();
  readonly #doubted = new Set<Member>();
  #cancelTick: Cancel | undefined;

  constructor(private readonly host: MechanismHost) {}

  get hasDoubts(): boolean {
    return this.#doubted.size > 0;
  }

  record(sample: Sample): void {
    const { isLost, strain } = this.host.trouble.latest;
    if (isLost) this.#excuseAll(EXCUSE_OF_LOSS);
    else if (strain > 0) this.#excuseAll(EXCUSE_OF_STRAIN * strain, helpOf);
    const { member, wasQueued } = sample;
    if (this.hasPeers(member) && !isCutShort(sample) && !wasQueued) this.#weighOutcome(sample);
  }

  /** Takes the end of a stream, whose headers have been recorded as an answer. */
  recordEndOfStream(sample: Sample): void {
    if (!isServed(sample) && this.hasPeers(sample.member)) this.#weighOutcome(sample);
  }

  /** An attempt that is still open has become late. */
  late(attempt: AttemptFacts): void {
    const { member, startedAt } = attempt;
    const record = this.#recordOf(member);
    if (member.stats.answeredAt <= startedAt) record.leftWaiting();
    this.#noteLateness(attempt, this.host.clock.now() - startedAt, false);
    this.#weigh(attempt, [LATE], LATE);
    this.#publish(member);
  }

  /** These attempts have become overdue, on servers that have answered nothing meanwhile. */
  overdue(attempts: readonly AttemptFacts[]): void {
    // All enter the history before any is weighed, so that a stall of all servers counts against none.
    for (const attempt of attempts) this.#remember(attempt, OVERDUE.bit, OVERDUE.bit);
    for (const attempt of attempts) {
      if (!this.hasPeers(attempt.member)) continue;
      const record = this.#recordOf(attempt.member);
      record.leftWaiting();
      record.evidence.blame(OVERDUE, this.#historyOf(attempt), attempt.member);
      this.#publish(attempt.member);
    }
  }

  /** Drops all evidence against the server. */
  forget(member: Member): void {
    this.#records.delete(member);
    this.#publish(member);
  }

  /** Ends its timer. Doubts stay as they are. */
  stop(): void {
    this.#cancelTick?.();
  }

  /** Also gives every server its full share. */
  dispose(): void {
    for (const member of this.#doubted) this.forget(member);
    this.stop();
  }

  /** A service's only server is no outlier, though it may still have a doubt to clear. */
  hasPeers(member: Member): boolean {
    return this.host.roster.all.length > 1 || member.doubt !== undefined;
  }

  #weighOutcome(sample: Sample): void {
    const { member, result } = sample;
    const found = signOf(sample);
    const record = found ? this.#recordOf(member) : this.#records.get(member);
    if (isAnswer(sample)) record?.answered();
    else if (sample.timedOut && result !== 'inconclusive') record?.leftWaiting();
    if (sample.timing === 'late' && isAnswer(sample))
      this.#noteLateness(sample, sample.latencyMs, true);
    this.#weigh(sample, signsShownBy(sample), found);
    if (found) record!.failed(sample);
    if (record) this.#publish(member);
  }

  #weigh(attempt: AttemptFacts, lookedFor: readonly Sign[], found: Sign | undefined): void {
    const { member } = attempt;
    const evidence = this.#records.get(member)?.evidence;
    const history = this.#historyOf(attempt);
    let bits = 0;
    for (const sign of lookedFor) {
      if (sign === found) evidence!.blame(sign, history, member);
      else evidence?.acquit(sign, history, member, member.stats.badShare ** 2);
      bits |= sign.bit;
    }
    this.#remember(attempt, bits, found?.bit ?? 0);
  }

  #remember({ member, route }: AttemptFacts, lookedFor: number, found: number): void {
    this.#ofRoutes.of(route.key).add(member, lookedFor, found);
    this.#ofService.add(member, lookedFor, found);
  }

  #historyOf({ route }: AttemptFacts): PeerHistory {
    const own = this.#ofRoutes.of(route.key);
    return own.length < MIN_HISTORY ? this.#ofService : own;
  }

  #noteLateness({ member, route }: AttemptFacts, ms: number, wasAnswered: boolean): void {
    // An injected clock may let an answer take no time at all.
    const usualMs = Math.max(route.baseline!.usualMs, 0.01);
    this.#recordOf(member).wasLate({ ms, usualMs, wasAnswered });
  }

  #excuseAll(amount: number, helpFrom: (member: Member) => number = () => 1): void {
    for (const member of this.#doubted) {
      this.#recordOf(member).evidence.excuse(amount, helpFrom(member));
      this.#publish(member);
    }
  }

  /** Turns the evidence into `member.doubt`, and tells the roster if that changes its pools. */
  #publish(member: Member): void {
    const { clock, roster, trouble } = this.host;
    const before = member.doubt;
    // Speed never outranks loss: while the trusted servers shed calls, a slow one is needed.
    const isNeeded = shedsMore(trouble.shedRate, member.stats.shedRate);
    const doubt = this.#records.get(member)?.doubt(before, isNeeded, clock.now());
    if (!before && !doubt) return;
    member.doubt = doubt;
    if (doubt) {
      this.#doubted.add(member);
      this.#cancelTick ??= clock.schedule(TICK_MS, () => this.#tick());
    } else {
      this.#doubted.delete(member);
      this.#records.get(member)?.evidence.endExcuse();
    }
    const isSame =
      doubt?.halvings === before?.halvings &&
      doubt?.cause === before?.cause &&
      doubt?.isSilent === before?.isSilent;
    if (!isSame) roster.touch(member);
  }

  #tick(): void {
    this.#cancelTick = undefined;
    for (const member of this.#doubted) {
      this.#recordOf(member).evidence.fade(TICK_MS);
      this.#publish(member);
    }
  }

  #recordOf(member: Member): ServerRecord {
    let record = this.#records.get(member);
    if (!record) this.#records.set(member, (record = new ServerRecord()));
    return record;
  }
}

/** Strain costs only time, so it brings a server back only as far as that server would serve the calls. */
function helpOf({ doubt, stats }: Member): number {
  return doubt!.cause === 'stalled' ? 0 : 1 - stats.badShare ** 2;
}

function signOf(sample: Sample): Sign | undefined {
  if (sample.result === 'good' || isIncomparable(sample)) return undefined;
  return sample.result === 'rejected' ? REJECTED : FAILED;
}

/** The signs that this attempt could have shown. Only a good answer can count as on time. */
function signsShownBy(sample: Sample): readonly Sign[] {
  if (!isAnswer(sample)) return [FAILED];
  if (sample.result === 'throttled' && sample.isSteered) return [OVERDUE];
  const signs = sample.isSteered ? [FAILED, OVERDUE] : [FAILED, OVERDUE, REJECTED];
  return sample.result === 'good' && sample.timing === 'on-time' ? [...signs, LATE] : signs;
}
