// Tells the mechanisms of each attempt. Each of them owns its state, reads only the samples and the one
// signal of trouble, and is absent if it is switched off.
import { Breakers } from '../breaking/breakers';
import type { Outcome } from '../calls/exchange';
import type { MechanismHost } from '../health/mechanism-host';
import type { Member } from '../health/member';
import { TRUSTED } from '../health/roster';
import { isServed, type Sample } from '../health/sample';
import { updateRouteStats, updateStats, updateStatsAtEndOfStream } from '../health/update-stats';
import { OverloadGate } from '../limiting/overload-gate';
import {
  type BalancingConfig,
  type BreakerConfig,
  detectsOutliers,
} from '../options/balancing-options';
import { Hedger } from '../retrying/hedger';
import { OUTRUN } from '../retrying/race';
import { OutlierDetector } from '../weighing/outlier-detector';
import { ZoneLimits } from '../zones/zone-limits';
import { hangWarning } from './hang-warning';
import { sampleOf } from './sample-of';
import { Watch, type WatchedCall } from './watch';
import { Watchlist, type WatchListener } from './watchlist';

export class Mechanisms implements WatchListener {
  readonly hedger: Hedger;
  breakers: Breakers | undefined;
  outliers: OutlierDetector | undefined;
  gate: OverloadGate | undefined;
  #zones: ZoneLimits | undefined;
  readonly #watchlist: Watchlist;
  #breakerConfig!: BreakerConfig;
  #hasWarnedOfHang = false;

  constructor(private readonly host: MechanismHost) {
    this.hedger = new Hedger(host.clock, host.trouble);
    this.#watchlist = new Watchlist(host.clock, this);
  }

  /** What stays switched on keeps what it has learnt. */
  configure(config: BalancingConfig): void {
    const { host } = this;
    const { circuitBreaker, overloadProtection = true } = config;
    const detects = detectsOutliers(config);
    if (circuitBreaker) this.#breakerConfig = circuitBreaker;
    this.hedger.delay.configure(config.hedge);
    const newBreakers = (): Breakers => new Breakers(host, () => this.#breakerConfig);
    this.breakers = switched(this.breakers, circuitBreaker !== false, newBreakers);
    this.outliers = switched(this.outliers, detects, () => new OutlierDetector(host));
    this.#zones = switched(this.#zones, detects, () => new ZoneLimits(host));
    this.gate = switched(this.gate, overloadProtection, () => new OverloadGate(host));
  }

  /** Calls that are still in flight then change no server's health, and cause no event. */
  close(): void {
    this.#watchlist.close();
    this.hedger.close();
    this.outliers?.stop();
    this.gate?.dispose();
    this.breakers = this.outliers = this.gate = undefined;
  }

  begin(member: Member, call: WatchedCall, now: number): Watch {
    const pass = this.breakers?.admit(member, now) ?? 'closed';
    const watch = new Watch(member, call, pass, this.#isTrusted(member), now);
    this.#watchlist.add(watch, this.outliers?.hasPeers(member) === true);
    return watch;
  }

  end(watch: Watch, outcome: Outcome): Sample {
    // On a server that is known as slow, losing to a hedge that began later counts as late.
    if (outcome === OUTRUN && watch.member.isSlow) this.#watchlist.markLate(watch);
    this.#watchlist.remove(watch);
    const sample = this.sampleOf(watch, outcome);
    const { trouble } = this.host;
    updateStats(sample);
    trouble.record(sample);
    // A server whose breaker closes again starts afresh.
    if (sample.pass !== 'closed' && isServed(sample)) this.outliers?.forget(sample.member);
    this.breakers?.record(sample);
    this.outliers?.record(sample);
    this.#zones?.record(sample);
    this.gate?.record(sample);
    this.hedger.end(watch, sample);
    // Last, so that all the others have held the sample against what was normal before it.
    updateRouteStats(sample, trouble.wasStrainedAt(sample.startedAt));
    return sample;
  }

  /** Takes the end of a streamed body. `end` has had its headers, which also decided any trial. */
  endStream(ending: Sample): void {
    const sample: Sample = { ...ending, pass: 'closed', isStream: false };
    updateStatsAtEndOfStream(sample);
    this.breakers?.recordEndOfStream(sample);
    this.outliers?.recordEndOfStream(sample);
  }

  sampleOf(watch: Watch, outcome: Outcome): Sample {
    const now = this.host.clock.now();
    const isTrusted = watch.wasTrusted && this.#isTrusted(watch.member);
    const lagMs = this.#watchlist.lagOf(watch, now);
    const { isQueueing } = this.host.trouble;
    return sampleOf(watch, outcome, { endedAt: now, isTrusted, lagMs, isQueueing });
  }

  late(watch: Watch): void {
    const wasSlow = watch.member.isSlow;
    this.outliers?.late(watch);
    if (watch.member.isSlow && !wasSlow) this.hedger.review(this.#watchlist.all);
  }

  reviewed(overdue: readonly Watch[]): void {
    const waiting = this.#watchlist.all;
    this.outliers?.overdue(overdue);
    this.hedger.review(waiting);
    const warning = !this.#hasWarnedOfHang && hangWarning(waiting, this.host.clock.now());
    if (!warning) return;
    this.#hasWarnedOfHang = true;
    this.host.reporter.warn(warning);
  }

  /** When no server is trusted, the doubted ones carry the load, and so their trouble counts. */
  #isTrusted(member: Member): boolean {
    if (member.isTrusted) return true;
    return member.breaker.name === 'closed' && this.host.roster.serversIn(TRUSTED).length === 0;
  }
}

function switched<T extends { dispose(): void }>(
  present: T | undefined,
  isOn: boolean,
  create: () => T,
): T | undefined {
  if (isOn) return present ?? create();
  present?.dispose();
  return undefined;
}
