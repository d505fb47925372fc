import { availableParallelism } from 'node:os';
import { median, percentile } from '../support/numbers';
import { buildRelease, RELEASE } from '../support/release';
import { printTable, type Result, times } from '../support/report';
import { Worker } from '../support/worker';
import { balanced } from './balanced';
import { type Contender, leastConnections, roundRobin } from './contenders';
import { drawWorld, FAMILIES, type Family } from './families/families';
import { NEEDED_FLAKY_SERVER, UNDER_LOAD } from './named';
import { play } from './play';
import type { Played, Player } from './player.worker';
import { printFamily } from './report';
import { summarise } from './summary';
import { SEEDS, targetsOf } from './targets';
import type { World } from './world';

/** So many worlds of a family are also played with each mechanism off. All would triple the time. */
const WORLDS_WITH_SWITCHES = 50;

async function playAll(family: Family): Promise<Played[]> {
  const folder = buildRelease(RELEASE);
  const all: Played[] = [];
  const left = SEEDS.entries();
  const playOn = async (worker: Worker<Player>): Promise<void> => {
    for (const [at, seed] of left)
      all[at] = await worker.call('play', family, seed, folder, at < WORLDS_WITH_SWITCHES);
    await worker.stop();
  };
  const start = (): Promise<void> => playOn(new Worker(require.resolve('./player.worker')));
  await Promise.all(Array.from({ length: availableParallelism() }, start));
  return all;
}

/** The median of five plays. */
async function p99Over(peer: Contender, world: World): Promise<number> {
  const ratios: number[] = [];
  for (const seed of [1, 2, 3, 4, 5])
    ratios.push((await play(world, balanced(), seed)).p99 / (await play(world, peer, seed)).p99);
  return median(ratios);
}

async function reportLoad(plain: readonly Played[]): Promise<Result[]> {
  const results: Result[] = [];
  const add = (name: string, value: number): unknown =>
    results.push({ measure: `p99 over least connections: ${name}`, value, limit: 1.25, unit: 'x' });
  for (const [name, world] of Object.entries(UNDER_LOAD))
    add(name, await p99Over(leastConnections, world));
  const ratios = plain.flatMap(({ seed, verdicts }) => {
    const { faults, workers } = drawWorld('plain', seed);
    const hasOnlyQueues = faults.length === 0 && workers < Infinity;
    return hasOnlyQueues ? verdicts.today.own.p99 / verdicts.leastConnections.own.p99 : [];
  });
  for (const percent of [50, 95, 100])
    add(
      `percentile ${percent} of ${ratios.length} worlds with queues and no fault`,
      percentile(ratios, percent),
    );
  printTable(
    ['with no fault', 'result'],
    results.map(({ measure, value }) => [measure, times(value)]),
  );
  return results;
}

export async function measureWorlds(): Promise<Result[]> {
  const results: Result[] = [];
  for (const family of FAMILIES) {
    const all = await playAll(family);
    printFamily(family, all);
    const today = summarise(all.map(({ verdicts }) => verdicts.today));
    const release = summarise(all.map(({ verdicts }) => verdicts.release));
    results.push(...targetsOf(family, today, release));
    if (family === 'plain') results.push(...(await reportLoad(all)));
  }
  const needed = {
    measure: 'p99 over round robin: 1 of 2 flaky, at 70% load',
    value: await p99Over(roundRobin, NEEDED_FLAKY_SERVER),
    limit: 1.1,
    unit: 'x',
  };
  return [...results, needed];
}
