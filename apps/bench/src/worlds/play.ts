// Plays a world, and sums up what happened.
import { percentile, seededRandom } from '../support/numbers';
import { callsOf, shuffled } from './calls';
import type { Contender } from './contenders';
import { type CallRecord, run, type Trace } from './run';
import type { World } from './world';

/** The last quarter of a world's time shows whether a loss has outlasted its cause. */
export const TAIL_FROM = 0.75;

export interface Losses {
  readonly calls: number;
  /** Those that got no 2xx. */
  readonly lost: number;
}

/** What the callers and the servers saw in one play of a world. */
export interface Score extends Losses {
  /** Of the calls that got a 2xx. */
  readonly p99: number;
  /** The attempts that reached a server. */
  readonly requests: number;
  readonly tail: Losses;
  /** Of what must hold in every world. */
  readonly breaches: readonly string[];
}

/** `seed` draws the calls, and `ownSeed` what is left to the contender's and the faults' chance. */
export async function play(
  world: World,
  contender: Contender,
  seed: number,
  ownSeed = seed,
): Promise<Score> {
  return scoreOf(world, await trace(world, contender, seed, ownSeed));
}

export function trace(
  world: World,
  contender: Contender,
  seed: number,
  ownSeed = seed,
): Promise<Trace> {
  return run(world, callsOf(world, seededRandom(3 * seed + 2)), contender, ownSeed);
}

/** The calls of `play`, in another order. */
export async function playShuffled(
  world: World,
  contender: Contender,
  seed: number,
  ownSeed = seed,
): Promise<Score> {
  const random = seededRandom(3 * seed + 2);
  const calls = shuffled(callsOf(world, random), random);
  return scoreOf(world, await run(world, calls, contender, ownSeed));
}

export function scoreOf(world: World, { records, leftovers }: Trace): Score {
  const since = (fromMs: number): CallRecord[] => records.filter(({ call }) => call.atMs >= fromMs);
  const counted = since(world.countsFromMs ?? 0);
  const latencies = counted.filter((it) => it.isServed).map((it) => it.ms);
  let requests = 0;
  for (const { attempts } of counted)
    for (const { reply } of attempts) if (reply.does !== 'refused') requests++;
  return {
    ...lossesOf(counted),
    p99: percentile(latencies, 99) ?? 0,
    requests,
    tail: lossesOf(since(TAIL_FROM * world.durationMs)),
    breaches: [...new Set([...breachesOf(world, records), ...leftovers])],
  };
}

function lossesOf(records: readonly CallRecord[]): Losses {
  return { calls: records.length, lost: records.filter((it) => !it.isServed).length };
}

function* breachesOf({ routes }: World, records: readonly CallRecord[]): Iterable<string> {
  for (const { call, attempts } of records) {
    if (attempts.length > 3) yield 'a call made more than three attempts';
    const overlap = attempts.some(({ atMs }, at) => at > 0 && atMs < attempts[at - 1]!.endedAtMs);
    if (overlap && routes[call.route]!.method !== 'GET') yield 'a write was on two servers at once';
  }
}
