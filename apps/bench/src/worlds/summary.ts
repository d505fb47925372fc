// One contender's figures over many worlds.
import type { Harm, Verdict } from './verdict';

export interface Summary {
  readonly lostPercent: number;
  /** That of the one it was judged against. */
  readonly peerLostPercent: number;
  /** The geometric mean of its ratios to the peer's. */
  readonly p99: number;
  /** This and the rest are counts of worlds. */
  readonly bad: number;
  readonly farWorse: number;
  readonly sustained: number;
  readonly breached: number;
}

function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

export function summarise(verdicts: readonly Verdict[]): Summary {
  const count = (holds: (it: Verdict) => boolean): number => verdicts.filter(holds).length;
  const countOf = (harm: Harm): number => count(({ harms }) => harms.includes(harm));
  const ratios = verdicts
    .map(({ own, peer }) => own.p99 / peer.p99)
    .filter((it) => it > 0 && it < Infinity);
  return {
    lostPercent: 100 * mean(verdicts.map(({ own }) => own.lost / own.calls)),
    peerLostPercent: 100 * mean(verdicts.map(({ peer }) => peer.lost / peer.calls)),
    p99: Math.exp(mean(ratios.map(Math.log))),
    bad: count(({ harms }) => harms.length > 0),
    farWorse: countOf('lost far more calls'),
    sustained: countOf('a loss sustains itself'),
    breached: count(({ own }) => own.breaches.length > 0),
  };
}
