import { drawBars } from '../charts/bars';
import { withBackends } from '../support/backends';
import { percentile } from '../support/numbers';
import { printTable, type Result, times } from '../support/report';
import { Worker } from '../support/worker';
import type { Caller } from './caller.worker';
import { CONTENDERS } from './contenders';

const SERVERS = Array.from({ length: 10 }, () => ({ meanMs: 0 }));
const WARM_UP_ROUNDS = 24;
const ROUNDS = 70;
/** Few enough that no contender's connections close while the others have their turn. */
const CALLS_PER_ROUND = 500;

/** Each contender has its own process, so that none pays for another's garbage or compiled code. */
function measure(): Promise<number[][]> {
  return withBackends(async (backends) => {
    const addresses = await backends.call('start', SERVERS);
    const callers = CONTENDERS.map(() => new Worker<Caller>(require.resolve('./caller.worker')));
    const rounds: number[][] = [];
    try {
      for (const [index, caller] of callers.entries()) await caller.call('start', index, addresses);
      while (rounds.length < WARM_UP_ROUNDS + ROUNDS) {
        const round: number[] = [];
        for (const caller of callers) round.push(await caller.call('run', CALLS_PER_ROUND));
        rounds.push(round);
      }
    } finally {
      for (const caller of callers) await caller.stop();
    }
    return rounds.slice(WARM_UP_ROUNDS);
  });
}

export async function measureCpu(): Promise<Result[]> {
  const rounds = await measure();
  const meanOf = (index: number): number =>
    rounds.reduce((sum, round) => sum + round[index]!, 0) / rounds.length;
  const rows = CONTENDERS.map((contender, index) => {
    const base = CONTENDERS.findIndex(({ name }) => name === contender.over);
    const ratios = rounds.map((round) => round[index]! / round[base]!);
    const microseconds = meanOf(index);
    // A median leaves out the rounds that pay for a full garbage collection, so the means show too.
    const ofMeans = microseconds / meanOf(base);
    return { ...contender, microseconds, ratios, ratio: percentile(ratios, 50), ofMeans };
  });

  printTable(
    ['client', 'CPU per call', 'over', 'median round', 'middle half of the rounds', 'all rounds'],
    rows.map(({ name, microseconds, over, ratio, ratios, ofMeans }) => [
      name,
      `${microseconds.toFixed(0)} µs`,
      over,
      times(ratio),
      [25, 75].map((percent) => times(percentile(ratios, percent))).join(' to '),
      times(ofMeans),
    ]),
  );
  await drawBars('cpu', {
    title: 'CPU time per call, over a plain HttpService or the global fetch',
    rows: rows.map(({ name, ratio }) => ({ name, values: [ratio] })),
    format: times,
  });
  return rows.flatMap(({ name, ratio, limit }) =>
    limit ? { measure: `CPU per call: ${name}`, value: ratio, limit, unit: 'x' } : [],
  );
}
