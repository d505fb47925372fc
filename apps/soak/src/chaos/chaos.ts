import { setTimeout as delay } from 'node:timers/promises';
import type { ClientOptions, ServiceSnapshot } from 'nestjs-ribbon';
import type { Cluster } from '../../../../tools/servers/cluster';
import type { TrafficPlan } from '../apps/consumer';
import type { Footprint } from '../apps/footprint';
import type { Audit } from '../audit';
import { RPC_KINDS } from '../ledger';
import { SeededRandom } from '../random';
import { REGISTRIES, type RegistryName } from '../registries';
import { type Check, none, report } from '../report';
import { type App, exitOf, Stage } from '../stage';
import { registryFaults, Victim } from './faults';
import { checkFlatness } from './flatness';
import { Lane } from './lane';

/** The defaults, and a timeout that is long enough for a sound provider on a busy machine. */
const OPTIONS: ClientOptions = { readTimeoutMs: 5000 };

const TRAFFIC: Omit<TrafficPlan, 'seed'> = {
  perSecond: 160,
  mix: [
    'get',
    'get',
    'get',
    'put',
    'delete',
    'fetch',
    'download',
    'stream',
    'cancel',
    'post',
    'post',
    'upload',
    ...RPC_KINDS,
  ],
};

const WARM_UP_MS = 10_000;
const CONVERGE_WITHIN_MS = 60_000;
/** Until idle keep-alive sockets have closed. */
const REST_MS = 6000;
const EXIT_WITHIN_MS = 20_000;

export async function runChaos(name: RegistryName, seconds: number, seed: string): Promise<void> {
  console.log(
    `\nChaos on ${name} for ${seconds} s, ${TRAFFIC.perSecond} calls a second, seed ${seed}`,
  );
  const cluster = await REGISTRIES[name].start();
  const stage = new Stage({ name, hosts: cluster.hosts }, true);
  try {
    await soak(stage, cluster, seconds * 1000, seed);
  } finally {
    await stage.close();
    await cluster.stop();
  }
}

async function soak(stage: Stage, cluster: Cluster, totalMs: number, seed: string): Promise<void> {
  const [sound, ...others] = await Promise.all([1, 2, 3].map(() => stage.startProvider()));
  const victims = others.map((app) => new Victim(stage, app));
  const consumer = await stage.startConsumer(OPTIONS);
  const lanes = [
    ...victims.map(
      ({ faults }, index) => new Lane(faults, [1000, 4000], new SeededRandom(`${seed}/${index}`)),
    ),
    new Lane(registryFaults(cluster), [5000, 25_000], new SeededRandom(`${seed}/registry`)),
  ];
  const converge = (): Promise<void> =>
    listBecomes(consumer, [sound!, ...victims.map(({ app }) => app)]);
  const run = async (ms: number): Promise<Footprint> => {
    const end = AbortSignal.timeout(Math.ceil(ms));
    await Promise.all(lanes.map((lane) => lane.runUntil(end)));
    await consumer.ask('stop');
    await converge();
    await delay(REST_MS);
    return consumer.ask<Footprint>('footprint');
  };

  await converge();
  await consumer.ask('start', { ...TRAFFIC, seed });
  await delay(WARM_UP_MS);
  const short = await run(totalMs * 0.1);
  await consumer.ask('start', { ...TRAFFIC, seed });
  const long = await run(totalMs * 0.9);

  const audit = stage.audit();
  const services = await consumer.ask<ServiceSnapshot[]>('snapshot');
  const retries = services.map(({ counts }) => counts.retries);
  describe(
    lanes,
    audit,
    retries.reduce((sum, count) => sum + count),
  );
  report([
    ...audit.checks,
    { claim: 'the faults were felt', holds: Math.min(...retries) > 0 && audit.lostInBlips > 0 },
    none(
      'nothing is still counted as in flight',
      services.flatMap(({ servers }) => servers).filter(({ inFlight }) => inFlight !== 0),
    ),
    none(
      'every restarted provider exited by itself',
      victims.flatMap(({ hungShutdowns }) => hungShutdowns),
    ),
    ...checkFlatness(short, long),
    await checkExit(consumer, cluster),
  ]);
}

async function listBecomes(consumer: App, providers: readonly App[]): Promise<void> {
  const wanted = providers
    .map(({ address }) => address)
    .sort()
    .join();
  const deadline = performance.now() + CONVERGE_WITHIN_MS;
  for (;;) {
    const lists = (await consumer.ask<ServiceSnapshot[]>('snapshot')).map(
      ({ servers, listError }) =>
        listError ??
        servers
          .map(({ id }) => id)
          .sort()
          .join(),
    );
    const listed = lists.find((list) => list !== wanted);
    if (listed === undefined) return;
    if (performance.now() > deadline) {
      throw new Error(`The consumer lists ${listed} and not ${wanted}:\n${consumer.output()}`);
    }
    await delay(250);
  }
}

async function checkExit(consumer: App, cluster: Cluster): Promise<Check> {
  cluster.freeze();
  void consumer.kill('SIGTERM');
  const holds = (await exitOf(consumer, EXIT_WITHIN_MS)) === 0;
  return {
    claim: 'the consumer exits by itself after app.close(), with the registry frozen',
    holds,
  };
}

function describe(lanes: readonly Lane[], audit: Audit, retries: number): void {
  const faults = lanes.flatMap(({ history }) => history).sort();
  const tally = [...new Set(faults)].map(
    (name) => `${name} ${faults.filter((fault) => fault === name).length}`,
  );
  console.log(`  faults: ${tally.join(', ')}`);
  console.log(
    `  calls: ${audit.calls} (${audit.rpcCalls} over TCP or gRPC), with ${retries} retries; ${audit.repeated} reached several handlers`,
  );
  console.log(
    `  idempotent: ${audit.idempotent}, of which ${audit.cancelled} were cancelled, ${audit.lostInBlips} failed in a blip and ${audit.brokenStreams} streams broke with an error`,
  );
  console.log(
    `  not idempotent: ${audit.posts}, of which ${audit.postsFailed} failed and were not sent again`,
  );
}
