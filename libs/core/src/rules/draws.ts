import type { Random } from '../../../base/src/door';
import type { Server } from '../servers/server';

/**
 * Draws `draws` different servers and returns the cheapest. Sampling keeps a pick's cost flat, and
 * keeps clients that see the same figures from all choosing the same server.
 */
export function cheapestOfDraws(
  servers: readonly Server[],
  draws: number,
  random: Random,
  costOf: (server: Server, isFirstDraw: boolean) => number,
): Server {
  const count = Math.min(draws, servers.length);
  const drawn: number[] = [];
  let cheapest: Server | undefined;
  let lowest = Infinity;
  while (drawn.length < count) {
    let index = Math.floor(random() * servers.length);
    while (drawn.includes(index)) index = (index + 1) % servers.length;
    drawn.push(index);
    const server = servers[index]!;
    const cost = costOf(server, !cheapest);
    if (!cheapest || cost < lowest) {
      cheapest = server;
      lowest = cost;
    }
  }
  return cheapest!;
}

export function runningTotals(weights: readonly number[]): number[] {
  let total = 0;
  return weights.map((weight) => (total += weight));
}

/** Draws an index in proportion to its weight, given the running totals. Evenly if all are 0. */
export function drawByWeight(totals: readonly number[], random: Random): number {
  const sum = totals.at(-1)!;
  if (sum === 0) return Math.floor(random() * totals.length);
  const point = random() * sum;
  let low = 0;
  let high = totals.length - 1;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (totals[middle]! > point) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** A drained server reaches a rule only when all are drained, and then they count alike. */
export function weightOf(server: Server): number {
  return server.weight || 1;
}
