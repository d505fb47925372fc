// Calls stay in their caller's zone until every call there meets a queue. From then on the zone has
// room for only so many, and the default filter sends the rest elsewhere.
import type { Clock } from '../../../base/src/door';
import type { Roster } from '../health/roster';
import { type QueueGauge, QuickestOfBatch } from '../stats/queue-gauge';
import type { ZoneTally } from '../stats/zone-tally';

/** Each of 500 callers may then have this much of a server. */
const LEAST_ROOM = 0.002;

/** One answer changes the room by about this share. */
const STEP = 0.3;

/** The room comes to rest where this share more of its answers are far slower than far quicker. */
const TOLERATED = 0.12;

/** Gives each zone of a service its `ZoneRoom`. */
export class ZoneRooms {
  /** The latest answer, and the latest before it from another zone. */
  readonly #latest: { zone?: ZoneTally; ms: number; elsewhereMs?: number } = { ms: 0 };

  constructor(
    private readonly host: { readonly clock: Clock; readonly roster: Roster },
    private readonly queue: QueueGauge,
  ) {}

  /** A call has waited this long, whether or not it has been answered. */
  waited(zone: ZoneTally, waitedMs: number): ZoneRoom {
    const room = (zone.room ??= new ZoneRoom(this.host.clock, this.queue)) as ZoneRoom;
    room.waited(waitedMs, zone.load);
    return room;
  }

  answered(zone: ZoneTally, latencyMs: number): void {
    const latest = this.#latest;
    if (latest.zone && latest.zone !== zone) latest.elsewhereMs = latest.ms;
    latest.zone = zone;
    latest.ms = latencyMs;
    this.waited(zone, latencyMs).answered(latencyMs, latest.elsewhereMs, zone.healthy);
  }

  dispose(): void {
    for (const { stats } of this.host.roster.remembered()) stats.zone.room = undefined;
  }
}

/**
 * How many calls in flight for each server a zone can take from this caller without a queue. There is
 * no limit until every call there has met one. From then on its answers are held against those of
 * other zones, which a mix of quick and slow routes cannot tilt.
 */
class ZoneRoom {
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
