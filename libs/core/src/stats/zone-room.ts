import type { Clock } from '../../../base/src/door';
import { type QueueGauge, QuickestOfBatch } from './queue-gauge';

/** Each of 500 callers may then have this much of a server. */
const LEAST_ROOM = 0.002;

/** One answer changes the room by about this share. */
const STEP = 0.3;

/** The room comes to rest where this share more of its answers are far slower than far quicker. */
const TOLERATED = 0.12;

/** The latest answer of a service, and the latest before it from another zone. */
export class LatestAnswers {
  #zone: ZoneRoom | undefined;
  #ms = 0;
  #elsewhereMs: number | undefined;

  /** Returns the latency of the one from elsewhere. */
  add(zone: ZoneRoom, latencyMs: number): number | undefined {
    if (this.#zone && this.#zone !== zone) this.#elsewhereMs = this.#ms;
    this.#zone = zone;
    this.#ms = latencyMs;
    return this.#elsewhereMs;
  }
}

/**
 * How many calls in flight for each server a zone can take from this caller without a queue. There is
 * no limit until every call there has met one. From then on its answers are held against those of
 * other zones, which a mix of quick and slow routes cannot tilt.
 */
export class ZoneRoom {
  #room = Infinity;
  #cutAt = -Infinity;
  /** A room below one call is kept by pausing between calls, as many callers may share the zone. */
  #restsUntil = -Infinity;
  #wasFull = false;
  readonly #batch = new QuickestOfBatch();

  constructor(
    private readonly clock: Clock,
    private readonly service: QueueGauge,
  ) {}

  isTakenBy(load: number): boolean {
    const isFull = load >= this.#room || (this.#room < 1 && this.clock.now() < this.#restsUntil);
    this.#wasFull ||= isFull;
    return isFull;
  }

  /** A call has waited this long, whether or not it has been answered. */
  waited(waitedMs: number, load: number): void {
    const quickestMs = this.#batch.add(waitedMs);
    if (quickestMs === undefined || !this.service.showsQueue(quickestMs)) return;
    const now = this.clock.now();
    if (now - waitedMs < this.#cutAt) return;
    this.#cutAt = now;
    this.#resize(Math.min(this.#room, (load * this.service.calmMs!) / quickestMs));
  }

  answered(latencyMs: number, elsewhereMs: number | undefined, servers: number): void {
    if (this.#room === Infinity) return;
    const now = this.clock.now();
    if (now - latencyMs < this.#cutAt) return;
    // While no call had to go elsewhere, what is known of elsewhere is old.
    const lag = this.#wasFull && elsewhereMs !== undefined ? compare(latencyMs, elsewhereMs) : 0;
    this.#wasFull = false;
    this.#resize(this.#room * Math.exp(STEP * (TOLERATED - lag)));
    this.#restsUntil = now + this.service.calmMs! * (1 / (this.#room * servers) - 1);
  }

  #resize(room: number): void {
    this.#room = Math.max(LEAST_ROOM, room);
  }
}

function compare(ownMs: number, otherMs: number): number {
  return Number(ownMs > 2 * otherMs) - Number(otherMs > 2 * ownMs);
}
