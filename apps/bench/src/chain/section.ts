// Users call an edge, which calls a service, which makes four queries in turn. For a while they ask
// for twice what the store can do. Chains with and without `propagate` meet the same load at once.
import { setTimeout as delay } from 'node:timers/promises';
import type { LoadBalancerOptions } from 'nestjs-ribbon';
import { exponential, median, seededRandom } from '../support/numbers';
import { printTable, type Result } from '../support/report';
import { Worker } from '../support/worker';
import type { Services } from './services.worker';
import { QUERIES_PER_SECOND, Store } from './store';

const QUERIES = 4;
const PATIENCE_MS = 1000;
const RUNS = 3;
const WARM_UP_TRIES = 5;
/** Past this, the figures would describe the machine. */
const MAX_LAG_MS = PATIENCE_MS / 4;
const TOO_BUSY = 'This machine is too busy to keep up the load. Stop other programs first.';
/** `load` is a share of what the store can do. */
const PHASES = [
  { load: 0.5, ms: 1000 },
  { load: 2, ms: 4000 },
  { load: 0.5, ms: 7000 },
];

const DEADLINE = { propagate: { deadline: true } };
/** Timeouts also set off overload protection, which spares the store work in its own way. */
const TIMEOUTS = { defaults: { readTimeoutMs: PATIENCE_MS } };

const CONTENDERS: readonly [name: string, options: LoadBalancerOptions][] = [
  ['default options', {}],
  ['`deadline: true`', DEADLINE],
  ['`readTimeoutMs`', TIMEOUTS],
  ['both', { ...DEADLINE, ...TIMEOUTS }],
];

interface Tally {
  readonly requests: number;
  readonly answered: number;
  readonly queries: number;
  /** The queries made for requests that were not answered in time. */
  readonly wasted: number;
}

/** When each request is made, from the start. */
function drawArrivals(seed: number): number[] {
  const random = seededRandom(seed);
  const arrivals: number[] = [];
  let [now, end] = [0, 0];
  for (const { load, ms } of PHASES) {
    const gapMs = (1000 * QUERIES) / (load * QUERIES_PER_SECOND);
    for ([now, end] = [end, end + ms]; (now += exponential(gapMs, random)) < end;)
      arrivals.push(now);
  }
  return arrivals;
}

async function startChain(
  [edges, middles]: readonly Worker<Services>[],
  options: LoadBalancerOptions,
): Promise<{ edge: string; store: Store }> {
  const calling = (listOfServers: string[]): LoadBalancerOptions => ({
    ...options,
    eagerLoad: true,
    clients: { next: { listOfServers } },
  });
  const store = new Store();
  const middle = await middles!.call('start', calling(await store.listen()), QUERIES);
  return { store, edge: await edges!.call('start', calling([middle]), 1) };
}

/** Resolves to whether it was answered in time. */
function request(edge: string, id: number): Promise<boolean> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  return fetch(`http://${edge}/${id}`, { signal }).then(
    ({ ok }) => ok,
    () => false,
  );
}

/** Has the code compiled and the connections opened, and proves that a calm chain answers in time. */
async function warmUp(edge: string, store: Store): Promise<void> {
  for (let tries = 1; !(await request(edge, -1)); tries++) {
    if (tries === WARM_UP_TRIES) throw new Error(TOO_BUSY);
  }
  while (store.isBusy) await delay(50);
  store.queries.length = 0;
}

async function play(edge: string, store: Store, arrivals: readonly number[]): Promise<Tally> {
  const start = performance.now();
  const isAnswered = await Promise.all(
    arrivals.map(async (at, id) => {
      await delay(at);
      if (performance.now() - start - at > MAX_LAG_MS) throw new Error(TOO_BUSY);
      return request(edge, id);
    }),
  );
  while (store.isBusy) await delay(50);
  store.close();
  return {
    requests: arrivals.length,
    answered: isAnswered.filter(Boolean).length,
    queries: store.queries.length,
    wasted: store.queries.filter((id) => !isAnswered[id]).length,
  };
}

/** Resolves to a tally for each run, of each contender. */
async function playAll(workers: readonly Worker<Services>[]): Promise<Tally[][]> {
  const runs: Tally[][] = [];
  for (let run = 1; run <= RUNS; run++) {
    const chains = [];
    for (const [, options] of CONTENDERS) chains.push(await startChain(workers, options));
    await Promise.all(chains.map(({ edge, store }) => warmUp(edge, store)));
    const arrivals = drawArrivals(run);
    runs.push(await Promise.all(chains.map(({ edge, store }) => play(edge, store, arrivals))));
  }
  return CONTENDERS.map((_, at) => runs.map((tallies) => tallies[at]!));
}

export async function measureChain(): Promise<Result[]> {
  const workers = [1, 2].map(() => new Worker<Services>(require.resolve('./services.worker')));
  const tallies = await playAll(workers).finally(() => Promise.all(workers.map((it) => it.stop())));
  const perRequest = (runs: readonly Tally[], figure: keyof Tally): number =>
    median(runs.map((tally) => tally[figure] / tally.requests));
  printTable(
    ['chain', 'answered in time', 'queries per request', 'of which for failed requests'],
    tallies.map((runs, at) => [
      CONTENDERS[at]![0],
      `${(100 * perRequest(runs, 'answered')).toFixed(0)}%`,
      perRequest(runs, 'queries').toFixed(2),
      perRequest(runs, 'wasted').toFixed(2),
    ]),
  );
  const [without, withDeadline] = tallies.map((runs) => perRequest(runs, 'wasted'));
  const measure = 'queries for failed requests with deadline, over those without';
  return [{ measure, value: withDeadline! / without!, limit: 1, unit: 'x' }];
}
