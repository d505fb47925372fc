import { median } from '../support/numbers';
import { figureOf, printTable, type Result } from '../support/report';
import { balancer, type Entrant, plainRoundRobin, simulate } from './as-world';
import { type Row, ROWS } from './table';

const SEEDS = [1, 2, 3, 4, 5];

async function medianOf({ measure, scenario }: Row, entrant: Entrant): Promise<Result[]> {
  const runs: Result[][] = [];
  for (const seed of SEEDS) runs.push(await measure((it) => simulate(it, seed, entrant), scenario));
  return runs[0]!.map((first, at) => ({
    ...first,
    value: median(runs.map((run) => run[at]!.value)),
  }));
}

export async function measureFaults(): Promise<Result[]> {
  const results: Result[] = [];
  const lines: string[][] = [];
  for (const row of Object.values(ROWS)) {
    const plain = await medianOf(row, plainRoundRobin);
    for (const [at, ours] of (await medianOf(row, balancer())).entries()) {
      const { measure, limit, unit } = ours;
      const bound = limit < Infinity ? `${limit}${unit}` : 'no target';
      lines.push([at === 0 ? row.fault : '', measure, figureOf(plain[at]!), figureOf(ours), bound]);
      results.push({ ...ours, measure: `${row.fault}: ${measure}` });
    }
  }
  printTable(['fault', 'measure', 'plain round robin', 'default options', 'at most'], lines);
  return results;
}
