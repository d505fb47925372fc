// Plays one world by every contender.
import type { ClientOptions } from 'nestjs-ribbon';
import { loadRelease } from '../support/release';
import { serve } from '../support/worker';
import { balanced } from './balanced';
import { type Contender, leastConnections, roundRobin } from './contenders';
import { drawWorld, type Family } from './families/families';
import { playShuffled } from './play';
import { compare, harmsIn, harmsOf, roundsOf, type Verdict } from './verdict';

const SWITCHES = {
  'Pick off': { rule: 'ZoneAvoidanceRule' },
  'Weigh off': { outlierDetection: false },
  'Retry and hedge off': { retry: false },
  'Limit off': { overloadProtection: false },
} satisfies Record<string, ClientOptions>;

export type Variant = keyof typeof SWITCHES | 'the calls shuffled';

export interface Played {
  readonly seed: number;
  /** Each against round robin. */
  readonly verdicts: Record<'today' | 'release' | 'leastConnections' | 'roundRobin', Verdict>;
  /** Today's defaults against each variant of themselves that was played. */
  readonly variants: Partial<Record<Variant, Verdict>>;
}

const player = {
  async play(
    family: Family,
    seed: number,
    releaseFolder: string,
    switchesMechanismsOff: boolean,
  ): Promise<Played> {
    const world = drawWorld(family, seed);
    const plain = roundsOf(world, roundRobin, seed, 0);
    const today = roundsOf(world, balanced(), seed);
    const judge = (who: Contender | 'today'): Promise<Verdict> =>
      compare(who === 'today' ? today : roundsOf(world, who, seed), plain, (own, peer) =>
        harmsIn(family, world, own, peer),
      );
    const verdicts = {
      today: await judge('today'),
      release: await judge(balanced(loadRelease(releaseFolder))),
      leastConnections: await judge(leastConnections),
      roundRobin: await judge(roundRobin),
    };

    const variants: Played['variants'] = {};
    for (const [name, options] of switchesMechanismsOff ? Object.entries(SWITCHES) : []) {
      // Keys have a rule of their own, so Pick is off there anyway.
      if ('rule' in options && world.steering?.by === 'key') continue;
      const without = roundsOf(world, balanced(undefined, options), seed);
      variants[name as Variant] = await compare(today, without, harmsOf);
    }
    // Without runs, the calls are in a random order already.
    if ((world.runLength ?? 1) > 1) {
      const mixed = roundsOf(world, balanced(), seed, 1, playShuffled);
      variants['the calls shuffled'] = await compare(today, mixed, harmsOf);
    }
    return { seed, verdicts, variants };
  },
};

export type Player = typeof player;

serve(player);
