// Calls stay in their caller's zone until they meet a queue there. From then on the zone has a limit
// on its calls in flight, and the default filter sends the calls beyond it to other zones.
import type { Clock } from '../../../base/src/door';
import type { MechanismHost } from '../health/mechanism-host';
import { type Sample, showsLatency } from '../health/sample';

/** Low enough for 500 callers to share one server without a queue. */
const MIN_LOAD = 0.002;
/** One answer changes the limit by at most about this share, so a few are enough to halve it. */
const STEP = 0.3;
/** The limit settles where far slower answers than elsewhere outnumber far quicker ones by 12 in 100. */
const TOLERATED = 0.12;

/** Gives a zone a `ZoneLimit` when its calls queue, and feeds it the answers of all zones. */
export class ZoneLimits {
  #latest: Sample | undefined;
  /** The latest answer from another zone than that of `#latest`. */
  #elsewhere: Sample | undefined;

  constructor(private readonly host: MechanismHost) {}

  record(sample: Sample): void {
    const { member, route, latencyMs, timedOut } = sample;
    const { zone } = member.stats;
    const { clock, roster, trouble } = this.host;
    const calm = route.calmIn(zone);
    if (!calm || member.isSlow || roster.all.length < 2) return;
    if (!timedOut && !showsLatency(sample)) return;

    const latest = this.#latest;
    const isSameZone = latest?.member.stats.zone === zone;
    // A timeout that follows an answer of over half its time shows a queue too. A caller with few calls
    // may get too few answers for `trouble` to see it.
    const hasCreptUp = timedOut && isSameZone && latest.latencyMs > latencyMs / 2;
    if (hasCreptUp || (trouble.isQueueing && latencyMs > 2 * calm.ms))
      ((zone.limit ??= new ZoneLimit(clock)) as ZoneLimit).cut(sample);
    if (!isSameZone) this.#elsewhere = latest;
    this.#latest = sample;
    (zone.limit as ZoneLimit | undefined)?.adjust(sample, this.#elsewhere);
  }

  dispose(): void {
    for (const { stats } of this.host.roster.remembered()) stats.zone.limit = undefined;
  }
}

/** How many calls in flight for each server a zone can take from this caller without a queue. */
class ZoneLimit {
  #load = Infinity;
  /** Calls that began before it was last cut say nothing of the present limit. */
  #cutAt = -Infinity;
  /** A limit below one call is kept by pausing between calls, as many callers may share the zone. */
  #pausesUntil = -Infinity;
  #wasReached = false;

  constructor(private readonly clock: Clock) {}

  isReachedBy(load: number): boolean {
    const isReached =
      load >= this.#load || (this.#load < 1 && this.clock.now() < this.#pausesUntil);
    this.#wasReached ||= isReached;
    return isReached;
  }

  /** By Little's law, the zone could take this much of its present load without a queue. */
  cut(sample: Sample): void {
    if (sample.startedAt < this.#cutAt) return;
    this.#cutAt = sample.endedAt;
    const load = sample.member.stats.zone.load / Math.max(1, paceOf(sample));
    this.#load = Math.max(MIN_LOAD, Math.min(this.#load, load));
  }

  /** Lowers the limit if the answer was far slower than one from elsewhere, and else raises it. */
  adjust(sample: Sample, elsewhere: Sample | undefined): void {
    if (sample.startedAt < this.#cutAt) return;
    // While no call had to go elsewhere, what is known of elsewhere is old.
    const slower = this.#wasReached && elsewhere ? compare(paceOf(sample), paceOf(elsewhere)) : 0;
    this.#wasReached = false;
    this.#load = Math.max(MIN_LOAD, this.#load * Math.exp(STEP * (TOLERATED - slower)));
    const calls = this.#load * Math.max(1, sample.member.stats.zone.healthy);
    this.#pausesUntil = sample.endedAt + usualMsOf(sample) * (1 / calls - 1);
  }
}

function usualMsOf({ route, latencyMs }: Sample): number {
  return route.baseline?.usualMs || latencyMs || 1;
}

/** An answer's time over the usual one of its route, so that answers of different routes compare. */
function paceOf(sample: Sample): number {
  return sample.latencyMs / usualMsOf(sample);
}

/** 1 if `own` is far slower, -1 if far quicker, else 0. Answers vary twofold without any queue. */
function compare(own: number, other: number): number {
  return Number(own > 2 * other) - Number(other > 2 * own);
}
