// The main faults on real sockets, beside the balancers that a team would otherwise use.
import { setTimeout as delay } from 'node:timers/promises';
import { drawBars } from '../charts/bars';
import { warmUp } from '../latency/load';
import { balanced, roundRobin, type StartClient } from '../support/clients';
import { median } from '../support/numbers';
import { printTable } from '../support/report';
import { runOnSockets } from './on-sockets';
import type { Outcome } from './outcome';
import { haproxy, nginx } from './proxies';
import type { Period, Scenario } from './scenario';
import { fleet, ROWS } from './table';

const SEEDS = [1, 2, 3];
const STAGGER_MS = 500;

const CONTENDERS: Record<string, StartClient> = {
  'default options': balanced({}),
  'plain round robin': roundRobin,
  nginx,
  HAProxy: haproxy,
};

interface Case {
  readonly name: string;
  readonly scenario: Scenario;
  /** The calls that count. Default: all. */
  readonly period?: Period;
}

const brief = ({ scenario }: { scenario: Scenario }): Scenario => ({ ...scenario, seconds: 15 });
const SERIAL = { isSerial: true };

const CASES: readonly Case[] = [
  { name: 'no fault', scenario: brief(ROWS.none) },
  { name: '3 of 10 ten times slower', scenario: brief(ROWS.threeSlow) },
  { name: '1 of 5 answers 500 to 30%', scenario: brief(ROWS.flaky30) },
  { name: '1 of 3 answers 429', scenario: brief(ROWS.sheds) },
  {
    name: '1 of 3 freezes, no timeout',
    scenario: { ...brief(ROWS.frozen), servers: fleet(3, 1, { does: 'hang', from: 3 }) },
  },
  {
    name: 'after all answered 503',
    scenario: {
      servers: fleet(10, 10, { does: 503, from: 1.5, until: 2 }, SERIAL),
      streams: [{ perSecond: 700 }],
      seconds: 6,
      timeoutMs: 1000,
    },
    period: { from: 2.05 },
  },
  {
    name: 'overload, and 4 s after',
    scenario: {
      servers: fleet(3, 0, undefined, SERIAL),
      streams: [
        { perSecond: 210, until: 1 },
        { perSecond: 450, from: 1, until: 7 },
        { perSecond: 210, from: 7 },
      ],
      seconds: 11,
      timeoutMs: 1000,
    },
    period: { from: 1 },
  },
];

/** Under a light load the contenders run side by side, and so meet the same machine. */
async function runAll({ scenario, period = {} }: Case, seed: number): Promise<Outcome[]> {
  const isLight = scenario.streams.every(({ perSecond }) => perSecond <= 200);
  const runs: Promise<Outcome>[] = [];
  for (const start of Object.values(CONTENDERS)) {
    runs.push(runOnSockets(scenario, seed, start));
    await Promise.race([...runs.slice(-1), ...(isLight ? [delay(STAGGER_MS)] : [])]);
  }
  return (await Promise.all(runs)).map((outcome) => outcome.during(period));
}

export async function compareOnSockets(): Promise<void> {
  const series = Object.keys(CONTENDERS);
  for (const start of Object.values(CONTENDERS)) await warmUp(start);
  const rows: { name: string; values: number[]; p99s: number[] }[] = [];
  for (const each of CASES) {
    const runs: Outcome[][] = [];
    for (const seed of SEEDS) runs.push(await runAll(each, seed));
    const medians = (figure: 'lostPercent' | 'p99'): number[] =>
      series.map((_, at) => median(runs.map((run) => run[at]![figure])));
    rows.push({ name: each.name, values: medians('lostPercent'), p99s: medians('p99') });
  }

  const format = (percent: number): string => `${Number(percent.toPrecision(2))}%`;
  const time = (ms: number): string => (ms === Infinity ? 'never' : `${ms.toFixed(0)} ms`);
  printTable(
    ['calls lost, p99', ...series],
    rows.map(({ name, values, p99s }) => [
      name,
      ...values.map((lost, at) => `${format(lost)}, ${time(p99s[at]!)}`),
    ]),
  );
  const title = 'Calls lost on real sockets';
  await drawBars('faults', { title, series, rows: rows.slice(2), format });
}
