// The calls that are made in a world. Every contender meets the same ones.
import type { CallOptions, Random } from 'nestjs-ribbon/core';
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
  /** What the request itself asks of the balancer. */
  readonly options?: CallOptions;
  /** It waits for the call before it in this series to end. */
  readonly series?: number;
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

export function callsOf(world: World, random: Random): PlannedCall[] {
  const { arrivals, runLength = 1, steering } = world;
  const calls: PlannedCall[] = [];
  let route = 0;
  for (let atMs = 0; atMs < world.durationMs; atMs += exponential(gapAt(world, atMs), random)) {
    const id = calls.length;
    if (id % runLength === 0) route = drawRoute(world, random());
    const { meanMs, costs } = world.routes[route]!;
    calls.push({
      id,
      atMs: arrivals?.name === 'bursts' ? atMs - (atMs % arrivals.everyMs) : atMs,
      route,
      costMs: meanMs * Math.min(COSTS[costs].most, COSTS[costs].draw(random)),
      caller: Math.floor(random() * world.callers),
      options:
        steering?.by === 'key' ? { key: String(Math.floor(random() * steering.keys)) } : undefined,
      series: arrivals?.name === 'series' ? id % arrivals.count : undefined,
    });
  }
  return calls;
}

/** The same calls at the same moments, but in another order. */
export function shuffled(calls: readonly PlannedCall[], random: Random): PlannedCall[] {
  const left = [...calls];
  return calls.map((slot) => {
    const at = Math.floor(random() * left.length);
    const { route, costMs, options } = left[at]!;
    left[at] = left.at(-1)!;
    left.pop();
    return { ...slot, route, costMs, options };
  });
}

function drawRoute({ routes }: World, lot: number): number {
  return Math.max(
    0,
    routes.findIndex(({ share }) => (lot -= share) < 0),
  );
}

function gapAt({ faults, perSecond }: World, atMs: number): number {
  const effect = faults.find((it) => it.effect.name === 'burst' && isDuring(it, atMs))?.effect;
  return 1000 / perSecond / (effect?.name === 'burst' ? effect.times : 1);
}
