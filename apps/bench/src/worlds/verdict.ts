// Whether a contender has done clearly worse than round robin.
import { type Contender, roundRobin } from './contenders';
import { play, type Score } from './play';
import type { World } from './world';

export type Harm = 'lost far more calls' | 'lost more calls' | 'slower' | 'more requests';

export function harmsOf(own: Score, plain: Score): Harm[] {
  // The two do not meet the same faults, so a count may differ by three standard deviations.
  const chance = 3 * Math.sqrt(own.lost + plain.lost);
  const savesAFifth = own.lost < 0.8 * plain.lost;
  const checks: [Harm, boolean][] = [
    ['lost far more calls', own.lost > 2 * plain.lost + 0.01 * plain.calls],
    ['lost more calls', own.lost > 1.1 * plain.lost && own.lost - plain.lost > chance],
    ['slower', !savesAFifth && own.p99 > 1.5 * plain.p99],
    ['more requests', !savesAFifth && own.requests > 1.25 * Math.max(plain.requests, plain.calls)],
  ];
  return checks.flatMap(([harm, holds]) => (holds ? harm : []));
}

export interface Verdict {
  readonly own: Score;
  readonly plain: Score;
  /** Those that came again with other calls in the same world. */
  readonly harms: readonly Harm[];
}

export async function judge(world: World, contender: Contender, seed: number): Promise<Verdict> {
  // With chances of its own, so that round robin against itself shows the noise.
  const match = async (calls: number): Promise<[Score, Score]> => [
    await play(world, contender, calls, calls + 1),
    await play(world, roundRobin, calls),
  ];
  const [own, plain] = await match(4 * seed);
  const once = harmsOf(own, plain);
  const again = once.length > 0 ? harmsOf(...(await match(4 * seed + 2))) : [];
  return { own, plain, harms: once.filter((harm) => again.includes(harm)) };
}
