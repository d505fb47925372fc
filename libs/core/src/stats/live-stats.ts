import type { Clock } from '../../../base/src/door';
import type { ServerStats } from '../parts/contracts';
import { LatencyWindow } from './latency-window';
import { PeakEwma } from './peak-ewma';
import { ZoneTally } from './zone-tally';

/** The share of the mean that each success replaces: about the last 20 calls count. */
const MEAN_GAIN = 0.1;
const RECENT_SAMPLES = 128;

export class LiveStats implements ServerStats {
  inFlight = 0;
  requests = 0;
  failures = 0;
  consecutiveFailures = 0;
  meanLatencyMs: number | undefined;
  zone = new ZoneTally();
  readonly recent = new LatencyWindow(RECENT_SAMPLES);
  readonly #peak = new PeakEwma();
  readonly #clock: Clock;
  #countsInZone = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get peakLatencyMs(): number | undefined {
    return this.#peak.known ? this.#peak.read(this.#clock.now()) : undefined;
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
    this.#addInFlight(1);
  }

  ended(): void {
    this.#addInFlight(-1);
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

  succeeded(): void {
    this.consecutiveFailures = 0;
  }

  /** A 429 is no failure, but it must not make the server look idle and well. */
  refused(): void {
    this.consecutiveFailures++;
  }

  failed(): void {
    this.failures++;
    this.consecutiveFailures++;
  }

  #addInFlight(change: number): void {
    this.inFlight += change;
    if (this.#countsInZone) this.zone.inFlight += change;
  }
}
