import { loadRelease } from '../support/release';
import { serve } from '../support/worker';
import { balanced } from './balanced';
import { leastConnections, roundRobin } from './contenders';
import { drawWorld } from './families/families';
import { judge, type Verdict } from './verdict';

export type Verdicts = Record<'today' | 'release' | 'leastConnections' | 'roundRobin', Verdict>;

const player = {
  async play(seed: number, releaseFolder: string): Promise<Verdicts> {
    const world = drawWorld('plain', seed);
    return {
      today: await judge('plain', world, balanced(), seed),
      release: await judge('plain', world, balanced(loadRelease(releaseFolder)), seed),
      leastConnections: await judge('plain', world, leastConnections, seed),
      roundRobin: await judge('plain', world, roundRobin, seed),
    };
  },
};

export type Player = typeof player;

serve(player);
