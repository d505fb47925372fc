// The mechanisms that learn from attempts. Each owns its state, and one that is switched off is absent.
import type { Clock } from '../../../base/src/door';
import { Breakers, type Pass } from '../health/breakers';
import type { Member } from '../health/member';
import type { Roster } from '../health/roster';
import { isServed, type Sample } from '../health/sample';
import { TimeoutGauge } from '../health/timeout-gauge';
import { updateStats } from '../health/update-stats';
import { OverloadGate } from '../limiting/overload-gate';
import {
  type BalancingConfig,
  type BreakerConfig,
  detectsOutliers,
} from '../options/balancing-options';
import { SOUND } from '../picking/pools';
import type { Reporter } from '../reporting/reporter';
import { RetryThrottle } from '../retrying/retry-throttle';
import { QueueGauge } from '../stats/queue-gauge';
import { OutlierDetector } from '../weighing/outlier-detector';
import { Relief } from '../weighing/relief';
import type { Watch, WatchedCall } from '../weighing/watchlist';
import { ZoneRooms } from '../weighing/zone-rooms';

export interface MechanismsHost {
  readonly clock: Clock;
  readonly roster: Roster;
  readonly reporter: Reporter;
}

/** What the mechanisms have noted of an attempt that has begun. */
export interface Admission {
  readonly call: WatchedCall;
  readonly pass: Pass;
  readonly watch: Watch | undefined;
  /** Who keeps `watch`. A `reconfigure` may have replaced it by the time that the attempt ends. */
  readonly outliers: OutlierDetector | undefined;
  /** Whether it retries a request that a server may already have had. */
  readonly isExtra: boolean;
}

export class Mechanisms {
  readonly queue = new QueueGauge();
  readonly relief = new Relief();
  readonly #timeouts = new TimeoutGauge();
  readonly throttle = new RetryThrottle(this.#timeouts);
  breakers: Breakers | undefined;
  outliers: OutlierDetector | undefined;
  gate: OverloadGate | undefined;
  #zones: ZoneRooms | undefined;
  #breakerConfig!: BreakerConfig;

  constructor(private readonly host: MechanismsHost) {}

  /** What stays switched on keeps what it has learnt. */
  configure(config: BalancingConfig): void {
    const { host, queue } = this;
    const { circuitBreaker, overloadProtection = true } = config;
    const detects = detectsOutliers(config);
    if (circuitBreaker) this.#breakerConfig = circuitBreaker;
    this.breakers = switched(this.breakers, circuitBreaker !== false, () => this.#newBreakers());
    this.outliers = switched(this.outliers, detects, () => this.#newDetector());
    this.#zones = switched(this.#zones, detects, () => new ZoneRooms(host, queue));
    this.gate = switched(this.gate, overloadProtection, () => new OverloadGate({ ...host, queue }));
  }

  /** Calls in flight then change no state, start no timer and cause no event. */
  close(): void {
    this.outliers?.stop();
    this.gate?.dispose();
    this.breakers = this.outliers = this.gate = undefined;
  }

  begin(member: Member, call: WatchedCall, isExtra: boolean, now: number): Admission {
    const { outliers } = this;
    const pass = this.breakers?.admit(member, now) ?? 'closed';
    const watch = outliers?.watch(member, call, pass === 'trial', now);
    member.stats.started();
    return { call, pass, watch, outliers, isExtra };
  }

  /** `isStream` says that the body is still to come, and `recordEndOfStream` with it. */
  record(admission: Admission, sample: Sample, isStream: boolean): void {
    const { call, pass, watch, outliers, isExtra } = admission;
    const { member } = sample;
    const wasSound = member.isSound;
    const wasLate = watch?.isLate === true;
    if (!watch?.isOverdue) member.stats.stopPending();
    updateStats(sample, wasLate);
    this.#timeouts.record(sample, call.timeLimit?.ms ?? Infinity);
    const wasQueued = this.#timeouts.wasQueued(sample);
    // A stream counts at its end. A trial always counts, as its breaker waits for it.
    const countsNow = !wasQueued && !(isStream && isServed(sample));
    if (countsNow || pass !== 'closed') this.#tellBreaker(admission, sample);
    if (watch) outliers!.record(watch, sample, wasQueued);
    this.throttle.record(sample, call, isExtra);
    this.gate?.record(sample, call);
    const isGood = sample.result === 'good';
    // Once the last sound server has fallen behind, none is left to show the queue.
    if (wasQueued || (wasLate && !this.#hasSoundServer)) this.#relieve(true);
    else if (wasSound && isGood) this.#measureQueues(sample);
    else if (member.doubt && (wasLate || !isGood)) this.relief.charge();
  }

  recordEndOfStream(admission: Admission, sample: Sample): void {
    const { watch, outliers } = admission;
    if (!isServed(sample)) sample.member.stats.failed(true);
    this.#tellBreaker({ ...admission, pass: 'closed' }, sample);
    if (watch && !isServed(sample)) outliers!.recordCut(watch, sample);
  }

  get #hasSoundServer(): boolean {
    return this.host.roster.serversIn(SOUND).length > 0;
  }

  #measureQueues({ member: { stats }, latencyMs, startedAt, endedAt }: Sample): void {
    const wasInLine =
      this.queue.showsQueue(latencyMs) && !stats.hasAnsweredSince(startedAt) && stats.pending > 0;
    this.relief.observe(wasInLine, this.outliers?.hasDoubts === true);
    if (this.host.roster.all.length > 1) this.#zones?.answered(stats.zone, latencyMs);
    if (this.queue.observe(latencyMs, endedAt)) this.#relieve(this.queue.isQueueing);
  }

  /** Servers that queue need the help of those that are out. */
  #relieve(isQueueing: boolean): void {
    this.relief.update(isQueueing, this.outliers?.hasDoubts === true);
    if (isQueueing) this.breakers?.hurry();
  }

  #tellBreaker({ pass, watch }: Admission, sample: Sample): void {
    const { member, result } = sample;
    this.breakers?.record(sample, pass, result === 'outrun' || watch?.isLate === true);
    if (isServed(sample) && member.breaker.name === 'closed') member.stats.succeeded();
  }

  #newBreakers(): Breakers {
    const onClose = (member: Member): void => this.outliers?.forget(member);
    return new Breakers({ ...this.host, config: () => this.#breakerConfig, onClose });
  }

  #newDetector(): OutlierDetector {
    const onLate = ({ stats }: Member, ms: number): unknown => this.#zones?.waited(stats.zone, ms);
    return new OutlierDetector({ ...this.host, onLate });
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
