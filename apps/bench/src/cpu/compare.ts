import { percentile } from '../support/numbers';
import { printTable, type Result, times } from '../support/report';
import { Worker } from '../support/worker';
import type { Caller } from './caller.worker';
import type { Contender } from './contenders';

const WARM_UP_ROUNDS = 24;
const ROUNDS = 70;

export interface Comparison {
  /** Of the median round. */
  readonly ratios: readonly (Contender & { readonly ratio: number })[];
  readonly results: Result[];
}

/** Prints a table of CPU time per call. `file` exports the contenders, among its `CONTENDERS`. */
export async function compareCpu(
  file: string,
  contenders: readonly Contender[],
  addresses: readonly string[],
  callsPerRound: number,
): Promise<Comparison> {
  const rounds = await measure(file, contenders, addresses, callsPerRound);
  const meanOf = (index: number): number =>
    rounds.reduce((sum, round) => sum + round[index]!, 0) / rounds.length;
  const rows = contenders.map((contender, index) => {
    const base = contenders.findIndex(({ name }) => name === contender.over);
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
  const results = rows.flatMap(({ name, ratio, limit }) =>
    limit ? { measure: `CPU per call: ${name}`, value: ratio, limit, unit: 'x' } : [],
  );
  return { ratios: rows, results };
}

/** Each contender has its own process, so that none pays for another's garbage or compiled code. */
async function measure(
  file: string,
  contenders: readonly Contender[],
  addresses: readonly string[],
  callsPerRound: number,
): Promise<number[][]> {
  const callers = contenders.map(() => new Worker<Caller>(require.resolve('./caller.worker')));
  const rounds: number[][] = [];
  try {
    for (const [index, { name }] of contenders.entries())
      await callers[index]!.call('start', file, name, addresses);
    while (rounds.length < WARM_UP_ROUNDS + ROUNDS) {
      const round: number[] = [];
      for (const caller of callers) round.push(await caller.call('run', callsPerRound));
      rounds.push(round);
    }
  } finally {
    for (const caller of callers) await caller.stop();
  }
  return rounds.slice(WARM_UP_ROUNDS);
}
