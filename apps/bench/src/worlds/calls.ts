// The calls that are made in a world. Every contender meets the same ones.
import type { Random } from 'nestjs-ribbon/core';
import { exponential } from '../support/numbers';
import { isDuring, type Route, type World } from './world';

export interface PlannedCall {
  readonly id: number;
  readonly atMs: number;
  readonly caller: number;
  /** By its place in the list. */
  readonly route: number;
  /** It belongs to the call, so a costly call is costly on every server. */
  readonly costMs: number;
}

/** Each has a mean of about 1, and a ceiling so that a timeout can lie above the slowest answer. */
export const COSTS: Record<Route['costs'], { most: number; draw(random: Random): number }> = {
  even: { most: 4, draw: (random) => 0.5 + exponential(0.5, random) },
  'heavy-tailed': { most: 30, draw: (random) => 0.36 / (1 - random()) ** (1 / 1.4) },
  'two-speed': {
    most: 3.7,
    draw: (random) => (random() < 0.7 ? 0.02 : 3.3) * (0.9 + 0.2 * random()),
  },
};

/** They arrive at random, whether or not earlier ones have ended. */
export function callsOf(world: World, random: Random): PlannedCall[] {
  const calls: PlannedCall[] = [];
  for (let atMs = 0; atMs < world.durationMs; atMs += exponential(gapAt(world, atMs), random)) {
    let lot = random();
    const route = Math.max(
      0,
      world.routes.findIndex(({ share }) => (lot -= share) < 0),
    );
    const { meanMs, costs } = world.routes[route]!;
    const costMs = meanMs * Math.min(COSTS[costs].most, COSTS[costs].draw(random));
    const caller = Math.floor(random() * world.callers);
    calls.push({ id: calls.length, atMs, caller, route, costMs });
  }
  return calls;
}

function gapAt({ faults, perSecond }: World, atMs: number): number {
  const effect = faults.find((it) => it.effect.name === 'burst' && isDuring(it, atMs))?.effect;
  return 1000 / perSecond / (effect?.name === 'burst' ? effect.times : 1);
}
