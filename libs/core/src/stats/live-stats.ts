import type { Clock } from '../../../base/src/door';
import { isAnswer, isCutShort, isServed, type Sample } from '../calls/sample';
import type { ServerStats } from '../parts/contracts';
import { LatencyWindow } from './latency-window';
import { PeakEwma } from './peak-ewma';
import { ZoneTally } from './zone-tally';

/** The share of a mean that each new value replaces: about the last 20 calls count. */
const MEAN_GAIN = 0.1;
/** Enough for a 99th percentile to be more than the largest value. */
const RECENT_SAMPLES = 128;

/** The figures of one server. They describe it, and decide nothing. */
export class LiveStats implements ServerStats {
  inFlight = 0;
  /** Those in flight that are likely to hold up another: no open streams, and none that is overdue. */
  pending = 0;
  requests = 0;
  failures = 0;
  consecutiveFailures = 0;
  /** Attempts in a row that failed without an answer of any status. */
  unanswered = 0;
  /** A moving average of the share of attempts that got no 2xx or 3xx. */
  badShare = 0;
  meanLatencyMs: number | undefined;
  /** When it last answered, with any status. */
  answeredAt = -Infinity;
  zone = new ZoneTally();
  readonly recent = new LatencyWindow(RECENT_SAMPLES);
  readonly #peak = new PeakEwma();
  readonly #clock: Clock;
  #newestAnsweredStartAt = -Infinity;
  #countsInZone = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get peakLatencyMs(): number | undefined {
    return this.#peak.known ? this.#peak.read(this.#clock.now()) : undefined;
  }

  /** Whether it has answered a call that began after `startedAt`. */
  hasAnsweredSince(startedAt: number): boolean {
    return this.#newestAnsweredStartAt > startedAt;
  }

  /** Adds this server to a tally that has just been reset. */
  enterZone(zone: ZoneTally, healthy: boolean): void {
    this.zone = zone;
    this.#countsInZone = healthy;
    zone.servers++;
    if (!healthy) return;
    zone.healthy++;
    zone.inFlight += this.inFlight;
  }

  leaveZone(): void {
    this.#countsInZone = false;
  }

  started(): void {
    this.requests++;
    this.pending++;
    this.#addInFlight(1);
  }

  /** Once for each attempt, at the latest when its outcome is known. */
  stopPending(): void {
    this.pending--;
  }

  /** Once for each attempt, when its body has ended too. */
  ended(): void {
    this.#addInFlight(-1);
  }

  /** `isBlameless` keeps a failure out of the figures, and `wasLate` says that an answer was due. */
  record(sample: Sample, isBlameless: boolean, wasLate: boolean): void {
    const { result, latencyMs, endedAt } = sample;
    if (!isCutShort(sample))
      this.badShare += (Number(result !== 'good') - this.badShare) * MEAN_GAIN;
    if (isAnswer(sample)) {
      this.unanswered = 0;
      this.answeredAt = endedAt;
      this.#newestAnsweredStartAt = Math.max(this.#newestAnsweredStartAt, sample.startedAt);
    }
    if (isServed(sample)) {
      this.#served(latencyMs, endedAt);
    } else if (result === 'abandoned' || result === 'outrun') {
      // Not answering must never make a server look good, as one that was never measured does.
      if (wasLate && !this.#peak.known) this.#peak.penalise(latencyMs, endedAt);
      else this.#peak.observeAtLeast(latencyMs, endedAt);
    } else if (!isBlameless) {
      if (!isAnswer(sample)) this.unanswered++;
      this.#peak.penalise(latencyMs, endedAt);
      // A 429 is no failure, but it must not make the server look idle and well.
      if (result === 'refused') this.consecutiveFailures++;
      else this.failed();
    }
  }

  succeeded(): void {
    this.consecutiveFailures = 0;
  }

  failed(): void {
    this.failures++;
    this.consecutiveFailures++;
  }

  #served(latencyMs: number, now: number): void {
    const mean = this.meanLatencyMs ?? latencyMs;
    this.meanLatencyMs = mean + (latencyMs - mean) * MEAN_GAIN;
    this.#peak.observe(latencyMs, now);
    this.recent.add(latencyMs);
  }

  #addInFlight(change: number): void {
    this.inFlight += change;
    if (this.#countsInZone) this.zone.inFlight += change;
  }
}
