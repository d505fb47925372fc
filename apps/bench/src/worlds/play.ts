import { VirtualClock } from '../faults/virtual-clock';
import { percentile, seededRandom } from '../support/numbers';
import { callsOf } from './calls';
import type { Contender } from './contenders';
import { Fleet } from './fleet';
import { Network } from './network';
import type { World } from './world';

/** After the last call has ended, nothing may be held back or out of use for this long. */
const REST_MS = 120_000;

/** What the callers and the servers saw in one play of a world. */
export interface Score {
  readonly calls: number;
  /** Those that got no 2xx. */
  readonly lost: number;
  /** Of those that did. */
  readonly p99: number;
  readonly requests: number;
  readonly breaches: readonly string[];
}

/** `seed` draws the calls, and `ownSeed` what is left to the contender's and the faults' chance. */
export async function play(
  world: World,
  contender: Contender,
  seed: number,
  ownSeed = seed,
): Promise<Score> {
  const clock = new VirtualClock();
  const fleet = new Fleet(world, seededRandom(3 * ownSeed));
  const network = new Network(world, fleet, clock);
  const callers = await contender(world, network, seededRandom(3 * ownSeed + 1));
  const calls = callsOf(world, seededRandom(3 * seed + 2));
  const latencies: number[] = [];
  let open = 0;
  for (const call of calls) {
    await clock.runUntil(network.unblockedAt(call.atMs));
    const startedAt = clock.now();
    open++;
    callers.call(call, (isServed) => {
      open--;
      if (isServed) latencies.push(clock.now() - startedAt);
    });
  }
  // A queue may take long to drain. What is still open after as long again is lost.
  const timeoutMs = Math.max(0, ...world.routes.map((it) => it.timeoutMs).filter(Number.isFinite));
  const giveUpAt = 2 * world.durationMs + 4 * timeoutMs;
  const isBusy = (): boolean => open > 0 && clock.now() < giveUpAt;
  while (isBusy()) await clock.runUntil(clock.now() + 1000);
  const rest = (): Promise<void> => clock.runUntil(clock.now() + REST_MS + 5 * timeoutMs);
  let openBefore = open;
  await rest();
  const score = {
    calls: calls.length,
    lost: calls.length - latencies.length,
    p99: percentile(latencies, 99) ?? 0,
    requests: fleet.requests,
  };
  // While a queue is still draining, the cause of a server's being out has not ended.
  while (open < openBefore) {
    openBefore = open;
    await rest();
  }
  const breaches = [...new Set([...network.breaches, ...(callers.leftovers?.() ?? [])])];
  await callers.close?.();
  return { ...score, breaches };
}
