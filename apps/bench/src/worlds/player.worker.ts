import { loadRelease } from '../support/release';
import { serve } from '../support/worker';
import { balanced } from './balanced';
import { leastConnections, roundRobin } from './contenders';
import { drawWorld } from './draw';
import { judge, type Verdict } from './verdict';

export type Verdicts = Record<'today' | 'release' | 'leastConnections' | 'roundRobin', Verdict>;

const player = {
  async play(seed: number, releaseFolder: string): Promise<Verdicts> {
    const world = drawWorld(seed);
    return {
      today: await judge(world, balanced(), seed),
      release: await judge(world, balanced(loadRelease(releaseFolder)), seed),
      leastConnections: await judge(world, leastConnections, seed),
      roundRobin: await judge(world, roundRobin, seed),
    };
  },
};

export type Player = typeof player;

serve(player);
