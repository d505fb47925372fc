// The default options on real sockets, beside the tuned proxies that a team would otherwise use.
import { drawBars } from '../charts/bars';
import { warmUp } from '../latency/load';
import { balanced, roundRobin } from '../support/clients';
import { median } from '../support/numbers';
import { printTable, type Result } from '../support/report';
import { runOnSockets } from './on-sockets';
import type { Outcome } from './outcome';
import { HAPROXY, NGINX, through } from './proxies';
import type { Period, Scenario, ServerModel } from './scenario';
import { fleet, ROWS } from './table';

const SEEDS = [1, 2, 3];
/** Keeps the whole section to about five minutes. */
const SECONDS = 8;
/** Slow enough that all contenders can load their fleets at once, and leave two cores half idle. */
const ONE_WORKER = { isSerial: true, meanMs: 40 };

const CONTENDERS = {
  'default options': balanced({}),
  'plain round robin': roundRobin,
  'tuned nginx': through(NGINX),
  'tuned HAProxy': through(HAPROXY),
};
const NAMES = Object.keys(CONTENDERS);

interface Case {
  readonly name: string;
  readonly scenario: Scenario;
  /** The calls that count. Default: all. */
  readonly period?: Period;
  /** The target for our p99, as a multiple of nginx's. */
  readonly p99Limit?: number;
}

/** Medians, by contender. */
interface Figures extends Case {
  readonly lostPercents: number[];
  readonly p99s: number[];
}

const brief = ({ scenario }: { scenario: Scenario }): Scenario => ({
  ...scenario,
  seconds: SECONDS,
});

function capacityOf(servers: readonly ServerModel[]): number {
  return servers.reduce((perSecond, { meanMs }) => perSecond + 1000 / meanMs, 0);
}

function loaded(servers: readonly ServerModel[], load: number): Scenario {
  const streams = [{ perSecond: load * capacityOf(servers) }];
  return { servers, streams, seconds: SECONDS, timeoutMs: 1000 };
}

function overloaded(servers: readonly ServerModel[]): Scenario {
  const usual = loaded(servers, 0.7);
  const surge = { perSecond: (1.5 - 0.7) * capacityOf(servers), from: 1, until: 7 };
  return { ...usual, streams: [...usual.streams, surge], seconds: 11 };
}

const workers = (count: number, meanMs = ONE_WORKER.meanMs): ServerModel[] =>
  fleet(count, 0, undefined, { ...ONE_WORKER, meanMs });

const CASES: readonly Case[] = [
  { name: 'no fault', scenario: { ...brief(ROWS.none), seconds: 4 } },
  { name: '10 servers at 85% load', scenario: loaded(workers(10), 0.85), p99Limit: 1.25 },
  {
    name: '3 of 10 half as fast, 70% load',
    scenario: loaded([...workers(3, 2 * ONE_WORKER.meanMs), ...workers(7)], 0.7),
    p99Limit: 1.25,
  },
  { name: '3 of 10 ten times slower', scenario: brief(ROWS.threeSlow) },
  { name: '1 of 5 fails 30% with a 500', scenario: brief(ROWS.flaky30) },
  { name: '1 of 3 answers 429', scenario: brief(ROWS.sheds) },
  { name: '1 of 5 resets 20% of POSTs', scenario: brief(ROWS.resets) },
  {
    name: '1 of 3 freezes, no timeout',
    scenario: { ...brief(ROWS.frozen), servers: fleet(3, 1, { does: 'hang', from: 3 }) },
  },
  {
    name: 'after all answered 503',
    scenario: {
      ...loaded(fleet(10, 10, { does: 503, from: 1.5, until: 2 }, ONE_WORKER), 0.7),
      seconds: 6,
    },
    period: { from: 2.05 },
  },
  { name: 'overload, and 4 s after', scenario: overloaded(workers(5)), period: { from: 1 } },
];

/** A contender that repeats a POST would lose fewer calls by doing what none may do. */
function refuseRepeatedPosts(outcomes: readonly Outcome[]): void {
  const at = outcomes.findIndex(
    ({ calls, extraRequestsPercent }) => calls.every((it) => it.isPost) && extraRequestsPercent > 0,
  );
  if (at >= 0) throw new Error(`A POST was sent twice by: ${NAMES[at]}`);
}

async function measure(each: Case): Promise<Figures> {
  const runs: Outcome[][] = [];
  for (const seed of SEEDS) {
    const outcomes = await runOnSockets(each.scenario, seed, Object.values(CONTENDERS));
    refuseRepeatedPosts(outcomes);
    runs.push(outcomes.map((outcome) => outcome.during(each.period ?? {})));
  }
  const medians = (figure: 'lostPercent' | 'p99'): number[] =>
    NAMES.map((_, at) => median(runs.map((run) => run[at]![figure])));
  return { ...each, lostPercents: medians('lostPercent'), p99s: medians('p99') };
}

async function report(rows: readonly Figures[]): Promise<void> {
  const format = (percent: number): string => `${Number(percent.toPrecision(2))}%`;
  const time = (ms: number): string => (ms === Infinity ? 'never' : `${ms.toFixed(0)} ms`);
  console.log(`Each cell is the median of ${SEEDS.length} runs.\n`);
  printTable(
    ['calls lost, p99', ...NAMES],
    rows.map(({ name, lostPercents, p99s }) => [
      name,
      ...lostPercents.map((lost, at) => `${format(lost)}, ${time(p99s[at]!)}`),
    ]),
  );
  const bars = rows
    .map(({ name, lostPercents }) => ({ name, values: lostPercents }))
    .filter(({ values }) => values.some((lost) => lost > 0));
  const title = 'Calls lost on real sockets';
  await drawBars('faults', { title, series: NAMES, rows: bars, format });
}

function targetsOf({ name, p99s, p99Limit: limit }: Figures): Result[] {
  const value = p99s[NAMES.indexOf('default options')]! / p99s[NAMES.indexOf('tuned nginx')]!;
  return limit ? [{ measure: `${name}: p99 against nginx's`, value, limit, unit: 'x' }] : [];
}

export async function compareWithProxies(): Promise<Result[]> {
  for (const { name, tuning } of [NGINX, HAPROXY])
    console.log(`\`\`\`${name}${tuning('PROXY', ['SERVER'])}\n\`\`\`\n`);
  // The other contenders call through the same code as plain round robin.
  for (const start of [CONTENDERS['default options'], roundRobin]) await warmUp(start);
  const rows: Figures[] = [];
  for (const each of CASES) rows.push(await measure(each));
  await report(rows);
  return rows.flatMap(targetsOf);
}
