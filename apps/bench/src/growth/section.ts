import * as ribbon from 'nestjs-ribbon';
import { drawBars } from '../charts/bars';
import { withBackends } from '../support/backends';
import { balanced, callRepeatedly } from '../support/clients';
import { median } from '../support/numbers';
import { printTable, type Result, times } from '../support/report';
import { serverSpecs } from '../support/server-specs';
import { type Subject, SUBJECTS } from './subjects';

const SIZES = [10, 100, 1000, 10_000];
const ROUNDS = 9;
const ROUND_MS = 30;
const CALLS_PER_ROUND = 1000;

/** Does the work `count` times. */
type Work = (count: number) => void | Promise<void>;

/** Every server has been timed and has a call in flight, so that no rule can take a short cut. */
async function picks({ createRule, key }: Subject, size: number): Promise<Work> {
  const listOfServers = serverSpecs(size);
  const balancer = new ribbon.LoadBalancer({
    name: 'users',
    listOfServers,
    rule: new ribbon.RoundRobinRule(),
  });
  await balancer.ready();
  for (const _ of listOfServers) await balancer.execute(() => {});
  for (const _ of listOfServers) void balancer.execute(() => new Promise(() => {}));
  await balancer.reconfigure({ listOfServers, rule: createRule?.(size) });
  return (count) => {
    while (count-- > 0) balancer.chooseServer(key);
  };
}

/** Reads a list in which one server is new, and picks once, because some work waits for a pick. */
async function updates(size: number): Promise<Work> {
  const specs = serverSpecs(size + 1);
  const lists = [specs.slice(1), specs.slice(0, -1)];
  let turn = 0;
  let update: ribbon.UpdateList;
  const balancer = new ribbon.LoadBalancer({
    name: 'users',
    serverList: { getServers: async () => lists[turn++ % lists.length]! },
    updater: { start: (given) => void (update = given), stop() {} },
  });
  await balancer.ready();
  return async (count) => {
    while (count-- > 0) {
      await update();
      balancer.chooseServer();
    }
  };
}

async function cpuMs(work: Work, count: number): Promise<number> {
  const before = process.cpuUsage();
  await work(count);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The median milliseconds at each size. The sizes take turns, round by round. */
async function timeBySize(prepare: (size: number) => Promise<Work>): Promise<number[]> {
  const runs = [];
  for (const size of SIZES) {
    const work = await prepare(size);
    let count = 1;
    await work(count);
    while ((await cpuMs(work, count)) < ROUND_MS / 2) count *= 2;
    runs.push({ work, count, samples: [] as number[] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { work, count, samples } of runs) samples.push((await cpuMs(work, count)) / count);
  }
  return runs.map(({ samples }) => median(samples));
}

/** The CPU time of a whole call on default options. */
function callMs(): Promise<number> {
  return withBackends(async (backends) => {
    const client = await balanced({})(await backends.call('start', [{ meanMs: 0 }, { meanMs: 0 }]));
    const work: Work = (count) => callRepeatedly(client, count);
    const samples: number[] = [];
    await work(ROUNDS * CALLS_PER_ROUND);
    while (samples.length < ROUNDS) samples.push(await cpuMs(work, CALLS_PER_ROUND));
    await client.close();
    return median(samples) / CALLS_PER_ROUND;
  });
}

function duration(ms: number): string {
  const [value, unit] = ms < 0.001 ? [ms * 1e6, 'ns'] : ms < 1 ? [ms * 1000, 'µs'] : [ms, 'ms'];
  return `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
}

export async function measureGrowth(): Promise<Result[]> {
  const rows: (Subject & { costs: number[] })[] = [];
  for (const subject of SUBJECTS) {
    rows.push({ ...subject, costs: await timeBySize((size) => picks(subject, size)) });
  }
  const update = { name: 'a list update', costs: await timeBySize(updates) };
  const growthOf = (costs: number[]): number => costs.at(-1)! / costs[0]!;

  printTable(
    ['servers', ...SIZES.map((size) => size.toLocaleString('en')), 'growth'],
    [...rows, update].map(({ name, costs }) => [
      name,
      ...costs.map(duration),
      times(growthOf(costs)),
    ]),
  );
  await drawBars('picks', {
    title: 'Time for one pick, on a logarithmic scale',
    series: [SIZES[0]!, SIZES.at(-1)!].map((size) => `${size.toLocaleString('en')} servers`),
    rows: rows.map(({ name, costs }) => ({ name, values: [costs[0]!, costs.at(-1)!] })),
    format: duration,
    logarithmicFrom: 1e-5,
  });
  const pickShare = (100 * rows[0]!.costs.at(-1)!) / (await callMs());
  return [
    {
      measure: "a default pick among 10,000, of a call's CPU",
      value: pickShare,
      limit: 2,
      unit: '%',
    },
    {
      measure: 'one changed server among 10,000',
      value: update.costs.at(-1)!,
      limit: 20,
      unit: ' ms',
    },
  ];
}
