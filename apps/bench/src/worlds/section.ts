import { availableParallelism } from 'node:os';
import { median, percentile } from '../support/numbers';
import { buildRelease, RELEASE } from '../support/release';
import { printTable, type Result, times } from '../support/report';
import { Worker } from '../support/worker';
import { balanced } from './balanced';
import { type Contender, leastConnections, roundRobin } from './contenders';
import { drawWorld } from './families/families';
import { NEEDED_FLAKY_SERVER, UNDER_LOAD } from './named';
import { play, type Score } from './play';
import type { Player, Verdicts } from './player.worker';
import type { Harm, Verdict } from './verdict';
import type { World } from './world';

/** The defaults were developed on seeds below 10,000. Tuning them on these would spoil the report. */
const SEEDS = Array.from({ length: 1000 }, (_, at) => 200_001 + at);

const NAMES: Record<keyof Verdicts, string> = {
  today: 'default options',
  release: `release ${RELEASE}`,
  leastConnections: 'least connections',
  roundRobin: 'round robin',
};

async function playAll(): Promise<Verdicts[]> {
  const folder = buildRelease(RELEASE);
  const all: Verdicts[] = [];
  const left = SEEDS.entries();
  const playOn = async (worker: Worker<Player>): Promise<void> => {
    for (const [at, seed] of left) all[at] = await worker.call('play', seed, folder);
    await worker.stop();
  };
  const start = (): Promise<void> => playOn(new Worker(require.resolve('./player.worker')));
  await Promise.all(Array.from({ length: availableParallelism() }, start));
  return all;
}

function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

interface Summary {
  readonly lostPercent: number;
  readonly p99: number;
  readonly worse: number;
  readonly farWorse: number;
  readonly breached: number;
}

function summarise(verdicts: readonly Verdict[]): Summary {
  const count = (holds: (it: Verdict) => boolean): number => verdicts.filter(holds).length;
  const ratios = verdicts
    .map(({ own, peer: plain }) => own.p99 / plain.p99)
    .filter((it) => it > 0 && it < Infinity);
  return {
    lostPercent: 100 * mean(verdicts.map(({ own }) => own.lost / own.calls)),
    p99: Math.exp(mean(ratios.map(Math.log))),
    worse: count(({ harms }) => harms.length > 0),
    farWorse: count(({ harms }) => harms.includes('lost far more calls' satisfies Harm)),
    breached: count(({ own }) => own.breaches.length > 0),
  };
}

function reportWorlds(all: readonly Verdicts[]): Result[] {
  const of = (who: keyof Verdicts): Summary => summarise(all.map((it) => it[who]));
  printTable(
    [`${all.length} worlds`, 'calls lost', 'p99', 'clearly worse', 'far worse', 'invariant broken'],
    (Object.keys(NAMES) as (keyof Verdicts)[]).map((who) => {
      const { lostPercent, p99, worse, farWorse, breached } = of(who);
      return [
        NAMES[who],
        `${lostPercent.toFixed(2)}%`,
        times(p99),
        ...[worse, farWorse, breached].map(String),
      ];
    }),
  );
  for (const [at, { today }] of all.entries()) {
    const faults = [...today.harms, ...today.own.breaches];
    if (faults.length > 0) console.log(`World ${SEEDS[at]}: ${faults.join(', ')} ${versus(today)}`);
  }
  const today = of('today');
  const lostOverRelease = today.lostPercent / of('release').lostPercent;
  return [
    {
      measure: 'worlds clearly worse than round robin',
      value: (100 * today.worse) / all.length,
      limit: 1,
      unit: '%',
    },
    { measure: 'worlds far worse than round robin', value: today.farWorse, limit: 0, unit: '' },
    { measure: 'worlds with a broken invariant', value: today.breached, limit: 0, unit: '' },
    { measure: `calls lost, over ${NAMES.release}`, value: lostOverRelease, limit: 0.9, unit: 'x' },
  ];
}

function versus({ own, peer: plain }: Verdict): string {
  const figures = ({ lost, p99 }: Score): string => `${lost} lost, p99 ${Math.round(p99)} ms`;
  return `(${figures(own)}; round robin: ${figures(plain)}; ${own.calls} calls)`;
}

/** The median of five plays. */
async function p99Over(peer: Contender, world: World): Promise<number> {
  const ratios: number[] = [];
  for (const seed of [1, 2, 3, 4, 5])
    ratios.push((await play(world, balanced(), seed)).p99 / (await play(world, peer, seed)).p99);
  return median(ratios);
}

async function reportLoad(all: readonly Verdicts[]): Promise<Result[]> {
  const results: Result[] = [];
  const add = (name: string, value: number): unknown =>
    results.push({ measure: `p99 over least connections: ${name}`, value, limit: 1.25, unit: 'x' });
  for (const [name, world] of Object.entries(UNDER_LOAD))
    add(name, await p99Over(leastConnections, world));
  const ratios = all
    .filter(
      (_, at) =>
        drawWorld('plain', SEEDS[at]!).faults.length === 0 &&
        drawWorld('plain', SEEDS[at]!).workers < Infinity,
    )
    .map((it) => it.today.own.p99 / it.leastConnections.own.p99);
  for (const percent of [50, 95, 100])
    add(
      `percentile ${percent} of ${ratios.length} worlds with queues and no fault`,
      percentile(ratios, percent),
    );
  console.log();
  printTable(
    ['with no fault', 'result'],
    results.map(({ measure, value }) => [measure, times(value)]),
  );
  return results;
}

export async function measureWorlds(): Promise<Result[]> {
  const all = await playAll();
  const needed = {
    measure: 'p99 over round robin: 1 of 2 flaky, at 70% load',
    value: await p99Over(roundRobin, NEEDED_FLAKY_SERVER),
    limit: 1.1,
    unit: 'x',
  };
  return [...reportWorlds(all), ...(await reportLoad(all)), needed];
}
