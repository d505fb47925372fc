import { setTimeout as delay } from 'node:timers/promises';
import type { Client, StartClient } from '../support/clients';
import { seededRandom } from '../support/numbers';
import { Worker } from '../support/worker';
import type { Fleet } from './fleet.worker';
import { type CallRecord, Outcome } from './outcome';
import { arrivalsOf, type Scenario } from './scenario';

/** Past this, the figures would describe the machine. */
const MAX_LAG_MS = 1000;
/** A call that is open this long after the last has begun counts as hanging. */
const GRACE_MS = 2000;

/** Runs a scenario of GETs on one route, with its servers in a process of their own. */
export async function runOnSockets(
  scenario: Scenario,
  seed: number,
  start: StartClient,
): Promise<Outcome> {
  const fleet = new Worker<Fleet>(require.resolve('./fleet.worker'));
  const client = await start(await fleet.call('start', scenario.servers, seed));
  try {
    await fleet.call('begin');
    const calls = await load(client, scenario, seed);
    return new Outcome(calls, await fleet.call('requests'));
  } finally {
    await fleet.stop();
    await client.close();
  }
}

/** Latency counts from when a call was due, so a client that falls behind cannot hide it. */
async function load(client: Client, scenario: Scenario, seed: number): Promise<CallRecord[]> {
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
    const answer = client.get({ timeout: scenario.timeoutMs });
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
