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
    const detects = detectsOutliers(config);
    if (config.circuitBreaker) this.#breakerConfig = config.circuitBreaker;
    this.breakers = switched(
      this.breakers,
      config.circuitBreaker !== false,
      () =>
        new Breakers({
          ...host,
          config: () => this.#breakerConfig,
          onClose: (it) => this.outliers?.forget(it),
        }),
    );
    this.outliers = switched(
      this.outliers,
      detects,
      () =>
        new OutlierDetector({
          ...host,
          onLate: (it, ms) => this.#zones?.waited(it.stats.zone, ms),
        }),
    );
    this.#zones = switched(this.#zones, detects, () => new ZoneRooms(host, queue));
    this.gate = switched(
      this.gate,
      config.overloadProtection !== false,
      () => new OverloadGate({ ...host, queue }),
    );
  }

  /** Stops all timers. The breakers have none, and keep their state for a last snapshot. */
  close(): void {
    this.outliers = switched(this.outliers, false);
    this.gate = switched(this.gate, false);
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
    const { member, latencyMs, endedAt } = sample;
    const wasSound = member.isSound;
    if (!watch?.isOverdue) member.stats.stopPending();
    updateStats(sample, watch?.isLate === true);
    this.#timeouts.record(sample, call.timeLimit?.ms ?? Infinity);
    // A stream counts at its end, but an open breaker cannot wait that long.
    const wasQueued = this.#timeouts.wasQueued(sample);
    if (pass !== 'closed' || !(wasQueued || (isStream && isServed(sample))))
      this.#tellBreaker(admission, sample);
    if (watch) outliers!.record(watch, sample, wasQueued);
    this.throttle.record(sample, call, isExtra);
    this.gate?.record(sample, call);

    if (wasQueued) this.#relieve(true);
    if (sample.result !== 'good' || !wasSound) return;
    if (watch) this.#zones?.answered(member.stats.zone, latencyMs);
    if (!this.queue.observe(latencyMs, endedAt)) return;
    this.#relieve(this.queue.isQueueing);
  }

  #relieve(isQueueing: boolean): void {
    this.relief.update(isQueueing);
    if (isQueueing) this.breakers?.hurry();
  }

  recordEndOfStream(admission: Admission, sample: Sample): void {
    const { watch, outliers } = admission;
    if (!isServed(sample)) sample.member.stats.failed(true);
    this.#tellBreaker({ ...admission, pass: 'closed' }, sample);
    if (watch && !isServed(sample)) outliers!.recordCut(watch, sample);
  }

  #tellBreaker({ pass, watch }: Admission, sample: Sample): void {
    const { member, result } = sample;
    this.breakers?.record(sample, pass, result === 'outrun' || watch?.isLate === true);
    if (isServed(sample) && member.breaker.name === 'closed') member.stats.succeeded();
  }
}

function switched<T extends { dispose(): void }>(
  present: T | undefined,
  isOn: boolean,
  create?: () => T,
): T | undefined {
  if (isOn) return present ?? create?.();
  present?.dispose();
  return undefined;
}
