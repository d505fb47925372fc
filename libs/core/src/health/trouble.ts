// The one signal that the trusted servers have more calls than they can bear. They show it by losing
// calls, which they shed or answer too late, or by strain: answers that take longer than their route takes
// when calm. Nothing is compared across routes, so the order of cheap and costly calls changes nothing.
import { isIncomparable, type Sample, showsLatency } from './sample';

/** The mean covers about 16 answers: enough to even out their costs, and only a few round trips. */
const STRAIN_GAIN = 1 / 16;
/** Strain begins here: without a queue, answers seldom average over 1.4 times their calm time. */
const STRAINED = Math.log(1.4);
/** From this multiple on, a queue is beyond doubt, even where costs vary widely. */
const QUEUEING = Math.log(2.5);
/** Shedding is counted over this many calls, because a loss of half a percent already matters more than speed. */
const SHED_CALLS = 1000;

export class Trouble {
  /** The share of their latest calls that the trusted servers have shed. */
  shedRate = 0;
  /** What the latest sample has shown: whether a trusted server lost it to its load, and how strained they are. */
  readonly latest = { isLost: false, strain: 0 };
  /** The mean logarithm of an answer's time over its calm time. */
  #slowdown = 0;
  #strainedSince = Infinity;

  /** Whether the present strain had begun by that time. */
  wasStrainedAt(time: number): boolean {
    return time > this.#strainedSince;
  }

  /** Whether calls clearly wait in line at the trusted servers. */
  get isQueueing(): boolean {
    return this.#slowdown > QUEUEING;
  }

  record(sample: Sample): void {
    const { latest } = this;
    latest.isLost = false;
    latest.strain = 0;
    if (!sample.isTrusted || isIncomparable(sample)) return;
    latest.isLost = sample.isShed || sample.isTooLate;
    this.shedRate = withShed(this.shedRate, sample.isShed);
    const calm = sample.route.calmIn(sample.member.stats.zone);
    if (!showsLatency(sample) || !calm?.isKnown) return;
    this.#slowdown += STRAIN_GAIN * (calm.slowdownOf(sample.latencyMs) - this.#slowdown);
    latest.strain = Math.max(0, this.#slowdown - STRAINED);
    this.#strainedSince =
      latest.strain > 0 ? Math.min(this.#strainedSince, sample.endedAt) : Infinity;
  }
}

/** A rate of shedding, after one more call. */
export function withShed(rate: number, isShed: boolean): number {
  return rate + (Number(isShed) - rate) / SHED_CALLS;
}

/** Whether one rate of shedding exceeds another by more than two calls and one standard deviation. */
export function shedsMore(rate: number, other: number): boolean {
  return rate > other + 2 / SHED_CALLS + Math.sqrt(other / SHED_CALLS);
}
