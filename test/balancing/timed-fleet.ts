// Real servers and a real app whose time is injected. The clock moves only while nothing is on the
// wire, so a minute of traffic takes a second or two, and a busy machine changes no result.
import type { ServerResponse } from 'node:http';
import { onTestFinished, vi } from 'vitest';
import { startUsers } from '../support/app';
import { type Received, startBackends } from '../support/backend';
import { FakeClock, seededRandom, settle } from '../support/fake-clock';

const STEP_MS = 10;
const TIMEOUT_MS = 3000;

export interface Work {
  ms: number;
  /** Runs when the work is done, even if the caller has left by then. Returns the status. */
  finish?: () => number;
}

export async function startTimedFleet(
  size: number,
  workFor: (request: Received, server: number) => Work,
) {
  const clock = new FakeClock();
  const backends = await startBackends(size);
  const open = backends.map(() => new Set<ServerResponse>());
  let jobs: { dueAt: number; run: () => void }[] = [];
  let stalledUntil = 0;

  for (const [server, backend] of backends.entries()) {
    backend.handler = (request, response) => {
      const { ms, finish = () => 200 } = workFor(request, server);
      const run = () => {
        open[server].delete(response);
        response.writeHead(finish()).end();
      };
      if (!response.destroyed) open[server].add(response);
      response.once('close', () => open[server].delete(response));
      if (ms === 0) run();
      else jobs.push({ dueAt: clock.now() + ms, run });
    };
  }
  const app = await startUsers(
    backends,
    {},
    { timeout: TIMEOUT_MS },
    { clock, random: seededRandom() },
  );
  await app.client.getLoadBalancer('users');
  // A request's timeout is a timer of Node's, and not of the injected clock.
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());

  async function advance(ms: number) {
    await clock.advance(ms);
    vi.advanceTimersByTime(ms);
  }

  /** Waits until the attempts that the app has in flight are those that the servers hold. */
  async function quiet() {
    const isQuiet = () =>
      app.client.snapshot().services[0].servers.every((it, at) => it.inFlight === open[at].size);
    const giveUpAt = Date.now() + 20_000;
    do {
      if (Date.now() > giveUpAt) throw new Error('The app and its servers disagree on open calls');
      await settle();
    } while (!isQuiet());
  }

  async function step() {
    await quiet();
    await advance(STEP_MS);
    if (clock.now() < stalledUntil) return;
    const due = jobs.filter(({ dueAt }) => dueAt <= clock.now());
    jobs = jobs.filter((job) => !due.includes(job));
    for (const { run } of due) run();
    await quiet();
  }

  const random = seededRandom(2);
  const calls: { at: number; isServed?: boolean }[] = [];

  /** Makes one call, which counts as lost if it rejects. */
  function start(send: () => Promise<unknown>) {
    const call: (typeof calls)[number] = { at: clock.now() };
    calls.push(call);
    void send().then(
      () => (call.isServed = true),
      () => (call.isServed = false),
    );
  }

  return {
    ...app,
    clock,
    advance,
    start,
    /** No server finishes any work for this long. */
    stall: (ms: number) => void (stalledUntil = clock.now() + ms),
    /** Calls at random moments, whether or not earlier calls have ended. */
    async load(seconds: number, perSecond: number, send: () => Promise<unknown>) {
      for (let left = seconds * 1000; left > 0; left -= STEP_MS) {
        if (random() < (perSecond * STEP_MS) / 1000) start(send);
        await step();
      }
    },
    /** Lets all calls and all work end, and gives the share lost of the calls made since `fromMs`. */
    async lostShare(fromMs = 0) {
      while (jobs.length > 0 || calls.some((it) => it.isServed === undefined)) await step();
      const counted = calls.filter(({ at }) => at >= fromMs);
      return counted.filter((it) => !it.isServed).length / counted.length;
    },
  };
}
