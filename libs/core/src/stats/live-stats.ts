import type { Clock } from '../../../base/src/door';
import type { ServerStats } from '../parts/contracts';
import { LatencyWindow } from './latency-window';
import { PeakEwma } from './peak-ewma';
import { FAILING_RUN } from './route-stats';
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
  unserved = 0;
  /** Attempts in a row that failed without an answer of any status. */
  silences = 0;
  /** A moving average of the share of attempts that got no 2xx or 3xx. */
  badShare = 0;
  /** The share of its attempts that it has shed, over far more of them. */
  shedRate = 0;
  meanLatencyMs: number | undefined;
  /** When it last answered, with any status. */
  answeredAt = -Infinity;
  /** When it last served a call after a run of failures on any routes. */
  recoveredAt = -Infinity;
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

  /** The server has answered, with any status. */
  heard(startedAt: number, now: number): void {
    this.silences = 0;
    this.answeredAt = now;
    this.#newestAnsweredStartAt = Math.max(this.#newestAnsweredStartAt, startedAt);
  }

  rate(isBad: boolean): void {
    this.badShare += (Number(isBad) - this.badShare) * MEAN_GAIN;
  }

  answered(latencyMs: number, now: number): void {
    const mean = this.meanLatencyMs ?? latencyMs;
    this.meanLatencyMs = mean + (latencyMs - mean) * MEAN_GAIN;
    this.#peak.observe(latencyMs, now);
    this.recent.add(latencyMs);
  }

  /** The server gave no useful answer, whether or not that counts as its failure. */
  unanswered(latencyMs: number, now: number): void {
    this.#peak.penalise(latencyMs, now);
  }

  abandoned(latencyMs: number, now: number): void {
    this.#peak.observeAtLeast(latencyMs, now);
  }

  /** The call went elsewhere or was given up, because the answer was late. */
  missed(): void {
    this.unserved++;
  }

  succeeded(now: number): void {
    if (this.consecutiveFailures >= FAILING_RUN) this.recoveredAt = now;
    this.consecutiveFailures = 0;
  }

  /** A 429 is no failure, but it must not make the server look idle and well. */
  throttled(): void {
    this.unserved++;
    this.consecutiveFailures++;
  }

  failed(wasAnswered: boolean): void {
    this.failures++;
    this.unserved++;
    this.consecutiveFailures++;
    if (!wasAnswered) this.silences++;
  }

  #addInFlight(change: number): void {
    this.inFlight += change;
    if (this.#countsInZone) this.zone.inFlight += change;
  }
}
