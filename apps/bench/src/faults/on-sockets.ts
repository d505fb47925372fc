import { setTimeout as delay } from 'node:timers/promises';
import type { PostingClient, StartClient } from '../support/clients';
import { seededRandom } from '../support/numbers';
import { Worker } from '../support/worker';
import type { Fleet } from './fleet.worker';
import { type CallRecord, Outcome } from './outcome';
import { arrivalsOf, type Scenario } from './scenario';

/** Past this, the figures would describe the machine. */
const MAX_LAG_MS = 1000;
/** A call that is open this long after the last has begun counts as hanging. */
const GRACE_MS = 2000;
/** Clients that met the same arrivals at the same instant would wait for each other in this process. */
const STAGGER_MS = 53;

/**
 * Runs a scenario on one route by several clients side by side, so that all meet the same machine.
 * Each has a fleet of its own in another process.
 */
export async function runOnSockets(
  scenario: Scenario,
  seed: number,
  starts: readonly StartClient<PostingClient>[],
): Promise<Outcome[]> {
  const fleets = starts.map(() => new Worker<Fleet>(require.resolve('./fleet.worker')));
  const clients: PostingClient[] = [];
  try {
    for (const [at, start] of starts.entries())
      clients.push(await start(await fleets[at]!.call('start', scenario.servers, seed)));
    const runs = fleets.map(async (fleet, at) => {
      await delay(at * STAGGER_MS);
      await fleet.call('begin');
      const calls = await load(clients[at]!, scenario, seed);
      return new Outcome(calls, await fleet.call('requests'));
    });
    // If one fails, the others still need their fleets.
    await Promise.allSettled(runs);
    return await Promise.all(runs);
  } finally {
    for (const fleet of fleets) await fleet.stop();
    for (const client of clients) await client.close();
  }
}

/** Latency counts from when a call was due, so a client that falls behind cannot hide it. */
async function load(
  client: PostingClient,
  scenario: Scenario,
  seed: number,
): Promise<CallRecord[]> {
  const calls: CallRecord[] = [];
  const endings: Promise<unknown>[] = [];
  const arrivals = arrivalsOf(scenario, seededRandom(seed));
  const beganAt = performance.now();
  for (const arrival of arrivals) {
    const sinceDue = (): number => performance.now() - beganAt - arrival.atMs;
    while (sinceDue() < 0) await delay(Math.ceil(-sinceDue()));
    if (sinceDue() > MAX_LAG_MS) {
      throw new Error('This machine is too busy to keep up the load. Stop other programs first.');
    }
    const call: CallRecord = { ...arrival, isServed: false, ms: Infinity };
    const end = (isServed: boolean): unknown => Object.assign(call, { isServed, ms: sinceDue() });
    const answer = client[arrival.isPost ? 'post' : 'get']({ timeout: scenario.timeoutMs });
    endings.push(
      answer.then(
        () => end(true),
        () => end(false),
      ),
    );
    calls.push(call);
  }
  await Promise.race([Promise.all(endings), delay(GRACE_MS, undefined, { ref: false })]);
  // Copies, as the calls that hang will fail when the servers stop.
  return calls.map((call) => ({ ...call }));
}
