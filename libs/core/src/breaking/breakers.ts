// A breaker alone knows only its own server. These rules keep the breakers of a service from doing
// harm together: 5xx answers open none if all servers give them, and at most half otherwise. Trials
// come early when the trusted servers are in trouble.
import * as breaker from '../health/circuit-breaker';
import type { MechanismHost } from '../health/mechanism-host';
import type { Member } from '../health/member';
import {
  isCutShort,
  isIncomparable,
  isServed,
  type Pass,
  type Result,
  type Sample,
} from '../health/sample';
import type { BreakerConfig } from '../options/balancing-options';
import { PeerHistory } from '../stats/peer-history';

/** The only sign that the breakers keep in their `PeerHistory`. */
const FAILED = 1;
/** So few of the peers' calls that a shared fault shows before any run of five is complete. */
const PEER_CALLS = 12;
/** If this share of them has failed, the fault lies in something that all servers depend on. */
const SHARED_RATE = 0.6;
/** Shared failures that are closer together than this get one warning. */
const WARNING_GAP_MS = 30_000;

export class Breakers {
  readonly #history = new PeerHistory();
  /** The listed members whose breakers are not closed. */
  #tripped = new Set<Member>();
  /** Those of them whose trial can still be brought forward, which happens once in each blackout. */
  readonly #mayTryEarly = new Set<Member>();
  #sharedAt = -Infinity;

  constructor(
    private readonly host: MechanismHost,
    private readonly config: () => BreakerConfig,
  ) {}

  admit(member: Member, now: number): Pass {
    const state = member.breaker;
    if (state.name === 'closed') return 'closed';
    if (now < state.trialAt) return 'forced';
    this.#move(member, breaker.onTrial(state, now));
    return 'trial';
  }

  record(sample: Sample): void {
    const { isLost, strain } = this.host.trouble.latest;
    if (isLost || strain > 0) this.#bringTrialsForward();
    const state = sample.member.breaker;
    // On a closed breaker, a stream that has begun well is counted when it ends.
    if (state.name !== 'closed') this.#judgeTrial(sample, state);
    else if (!sample.isStream || !isServed(sample)) this.#count(sample, state);
  }

  recordEndOfStream(sample: Sample): void {
    const state = sample.member.breaker;
    if (state.name === 'closed') this.#count(sample, state);
  }

  /** There is a sign that this server has recovered, so its trial is due now. */
  recall(member: Member): void {
    this.#advanceTrial(member, () => this.host.clock.now());
  }

  /** Must follow every change of the list. */
  relist(): void {
    this.#tripped = new Set(this.host.roster.members.filter((it) => it.breaker.name !== 'closed'));
    for (const member of this.#mayTryEarly)
      if (!this.#tripped.has(member)) this.#mayTryEarly.delete(member);
    for (const member of this.#erroring.slice(this.#maxErroring)) this.#reset(member);
  }

  /** Closes all breakers, also those of servers that have left. */
  dispose(): void {
    for (const member of this.host.roster.remembered()) this.#reset(member);
  }

  get #erroring(): Member[] {
    return [...this.#tripped].filter((it) => (it.breaker as breaker.Tripped).cause === 'erroring');
  }

  /** At most half of the servers are taken out for 5xx, or the rest would be overloaded. */
  get #maxErroring(): number {
    return Math.floor(this.host.roster.all.length / 2);
  }

  #judgeTrial(sample: Sample, state: breaker.Tripped): void {
    const { member, pass, result, timing, endedAt } = sample;
    // An outcome of a call from before the opening says nothing of the present.
    if (pass === 'closed') return;
    if (isServed(sample)) return this.#recover(member, state, endedAt);
    if (pass === 'forced' || state.name !== 'half-open') return;
    // A trial that its caller gave up before the answer was due proves nothing, so another is due now.
    const isVoid = result === 'abandoned' && isCutShort(sample) && timing !== 'late';
    if (isVoid) this.#move(member, breaker.withTrialAt(state, endedAt));
    else if (result === 'throttled' || this.#isOneTooMany(result, state))
      this.#recover(member, state, endedAt);
    else this.#open(member, openingBy(sample) ?? state, endedAt);
  }

  /** Whether a server that was unreachable, and now answers 5xx, would be out for that beyond the half. */
  #isOneTooMany(result: Result, { cause }: breaker.Tripped): boolean {
    return result === 'erroring' && cause !== result && this.#erroring.length >= this.#maxErroring;
  }

  #count(sample: Sample, state: breaker.Closed): void {
    const { member, result, endedAt } = sample;
    if (result === 'abandoned' || result === 'outrun' || sample.wasQueued) return;
    const isFine = isServed(sample) || isIncomparable(sample);
    this.#history.add(member, FAILED, isFine ? 0 : FAILED);
    if (isFine || result === 'throttled') member.breaker = breaker.afterAnswer(state);
    if (isFine) return;

    const isShared = this.#history.rateOf(FAILED, member, PEER_CALLS) >= SHARED_RATE;
    const opening = openingBy(sample);
    if (opening) {
      const run = (member.breaker = breaker.afterFailure(state, opening.cause));
      if (this.#opens(run, opening.cause, isShared)) this.#open(member, opening, endedAt);
    }
    if (isShared) this.#onSharedFault(sample);
  }

  #opens(run: breaker.Closed, cause: breaker.RunCause, isShared: boolean): boolean {
    const { failureThreshold, statusFailureThreshold } = this.config();
    if (cause === 'unreachable') return run.unreachable >= failureThreshold;
    const isLongEnough = run.erroring >= statusFailureThreshold;
    return isLongEnough && !isShared && this.#erroring.length < this.#maxErroring;
  }

  /** No server is to blame, so those that are out for 5xx come back, and a warning tells of the fault. */
  #onSharedFault({ result, detail, endedAt }: Sample): void {
    for (const member of this.#erroring) this.#reset(member);
    this.#bringTrialsForward();
    if (result !== 'erroring') return;
    const message = `most of its servers fail together (${detail}), so none is passed over for that`;
    if (endedAt - this.#sharedAt > WARNING_GAP_MS)
      this.host.reporter.emit({ type: 'warning', message });
    this.#sharedAt = endedAt;
  }

  #open(member: Member, opening: breaker.Opening, now: number): void {
    this.#move(member, breaker.opened(member.breaker, opening, now, this.config()));
    if (this.#tripped.has(member)) this.#mayTryEarly.add(member);
  }

  /** If a third or more were out, it was one outage, and the others are likely to be back too. */
  #recover(member: Member, { blackouts }: breaker.Tripped, now: number): void {
    const { size } = this.#tripped;
    this.#move(member, breaker.closed(blackouts, now));
    const share = size / this.host.roster.all.length;
    for (const other of share >= 1 / 3 ? this.#tripped : []) {
      // If most are out, those that timed out return together, as one alone would be overloaded.
      if (share > 1 / 2 && (other.breaker as breaker.Tripped).timedOut) this.#reset(other);
      else this.recall(other);
    }
  }

  #reset(member: Member): void {
    if (member.breaker.name !== 'closed') this.#move(member, breaker.NEVER_OPENED);
  }

  #bringTrialsForward(): void {
    if (this.#mayTryEarly.size === 0) return;
    for (const member of this.#mayTryEarly) this.#advanceTrial(member, breaker.earliestTrialAt);
    this.#mayTryEarly.clear();
  }

  #advanceTrial(member: Member, timeOf: (state: breaker.Tripped) => number): void {
    const state = member.breaker;
    if (state.name === 'open' && timeOf(state) < state.trialAt)
      this.#move(member, breaker.withTrialAt(state, timeOf(state)));
  }

  #move(member: Member, state: breaker.BreakerState): void {
    const { roster } = this.host;
    member.breaker = state;
    if (state.name === 'closed') this.#tripped.delete(member);
    else if (roster.listed(member.server.id) === member) this.#tripped.add(member);
    roster.touch(member);
  }
}

function openingBy({ member, result, detail, timedOut }: Sample): breaker.Opening | undefined {
  if (result !== 'unreachable' && result !== 'erroring') return undefined;
  const reason = `${member.stats.consecutiveFailures} failures in a row (${detail})`;
  return { cause: result, reason, timedOut };
}
