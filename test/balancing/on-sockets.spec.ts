// Traffic on which a balancer can do more harm than good, on real sockets and default options.
import { describe, expect, it } from 'vitest';
import { callsOf } from '../../apps/bench/src/worlds/calls';
import type { Servers } from '../../apps/bench/src/worlds/fleet';
import { callsAt, fault, route, world } from '../../apps/bench/src/worlds/named';
import type { Attempt } from '../../apps/bench/src/worlds/network';
import { play, scoreOf } from '../../apps/bench/src/worlds/play';
import { run } from '../../apps/bench/src/worlds/run';
import type { World } from '../../apps/bench/src/worlds/world';
import { startUsers } from '../support/app';
import { answer, startBackends } from '../support/backend';
import { times } from '../support/balancer';
import { FakeClock, seededRandom } from '../support/fake-clock';
import { onSockets } from './socket-world';

const SLOW_MACHINE = { timeout: 120_000 };

describe('a write', SLOW_MACHINE, () => {
  it('is not overwritten by an earlier one, when 1 of 3 servers takes 300 ms', async () => {
    const writes = world(3, { routes: [route(10, { method: 'PUT' })] });
    // Each record is written twice in a row.
    const recordOf = (id: number) => Math.floor(id / 2);
    const calls = callsAt(
      times(400, (id) => recordOf(id) / 20),
      (id) => ({ series: recordOf(id) }),
    );
    const servers: Servers = { reply: (server) => ({ does: 200, afterMs: server ? 10 : 300 }) };
    const { records } = await run(writes, calls, onSockets(), 1, servers);
    expect(records.filter(({ isServed }) => !isServed)).toEqual([]);
    // A server finishes a write even if its caller has left by then.
    const landsAt = ({ atMs, reply }: Attempt) => atMs + reply.afterMs;
    const landings = records.map(({ attempts }) => Math.max(...attempts.map(landsAt)));
    for (let id = 0; id < calls.length; id += 2)
      expect(landings[id]).toBeLessThan(landings[id + 1]);
  });

  it('runs once and gives its own answer, when it takes 4 s among quick ones', async () => {
    const deletes = world(3, { routes: [route(10, { method: 'DELETE', timeoutMs: 10_000 })] });
    const calls = callsAt([...times(160, (at) => at / 40), 4, 4.3, 4.8]);
    const deleted: number[] = [];
    const servers: Servers = {
      reply(_, { id }) {
        const isGone = deleted.includes(id);
        deleted.push(id);
        return { does: isGone ? 404 : 200, afterMs: id === 160 && !isGone ? 4000 : 10 };
      },
    };
    const { records } = await run(deletes, calls, onSockets(), 1, servers);
    expect(records.filter(({ isServed }) => !isServed)).toEqual([]);
    expect(deleted).toHaveLength(calls.length);
  });
});

describe('servers that never queue lose no call afterwards', SLOW_MACHINE, () => {
  /** No server finishes any work between `fromMs` and `untilMs`. The calls of the next 15 s count. */
  async function expectRecovery(
    [fromMs, untilMs]: [number, number],
    workMs: (now: number) => number,
    more: Partial<World> = {},
  ) {
    const load = { perSecond: 20, durationMs: untilMs + 15_000, countsFromMs: untilMs };
    const where = world(5, { ...load, ...more });
    const servers: Servers = {
      reply(_, __, now) {
        const doneAt = now + workMs(now);
        return { does: 200, afterMs: (doneAt < fromMs ? doneAt : Math.max(doneAt, untilMs)) - now };
      },
    };
    const trace = await run(where, callsOf(where, seededRandom(2)), onSockets(), 1, servers);
    expect(scoreOf(where, trace).lost).toBe(0);
  }

  function twoSpeeds() {
    const random = seededRandom(3);
    return () => (random() < 0.2 ? 10 : 2000);
  }

  it('when most calls take 2 s, and all servers stall for 4 s', () =>
    expectRecovery([15_000, 19_000], twoSpeeds()));

  it("when most calls take 2 s, and the caller's event loop blocks for 2 s", () => {
    // The calls that fall due during the block are made after it, and so they count.
    const blocked = { faults: [fault({ name: 'blocked' }, 0, 15, 17)], countsFromMs: 15_000 };
    return expectRecovery([15_000, 17_000], twoSpeeds(), blocked);
  });

  it('when a route of 20 ms stalls for 4 s, and then takes 1.5 s everywhere', () =>
    expectRecovery([10_000, 14_000], (now) => (now < 10_000 ? 20 : 1500)));
});

describe('quick 404s cost under half of what they cost round robin', SLOW_MACHINE, () => {
  const NOT_FOUND = { name: 'status', status: 404 } as const;

  async function lostShare(size: number, more: Partial<World>) {
    const where = world(size, { perSecond: 40, durationMs: 15_000, ...more });
    const { lost, calls } = await play(where, onSockets(), 1);
    return lost / calls;
  }

  it('when 1 of 2 servers gives nothing else', async () => {
    const faults = [fault(NOT_FOUND, 1, 0, Infinity)];
    expect(await lostShare(2, { routes: [route(100)], faults })).toBeLessThan(0.5 / 2);
  });

  it('when half of the servers lack a new route, which gets half of the calls', async () => {
    const routes = ['/old', '/new'].map((path) => route(100, { path, share: 0.5 }));
    const faults = [fault(NOT_FOUND, 2, 0, Infinity, { route: 1 })];
    expect(await lostShare(4, { routes, faults })).toBeLessThan(0.25 / 2);
  });
});

describe.each([2, 3])('calls that repeat in step with %i servers', SLOW_MACHINE, (size) => {
  const ROUNDS = 200;

  async function callInStep(failingShare: number) {
    const random = seededRandom(3);
    const backends = await startBackends(size, answer(200));
    backends[0].handler = (request, response) =>
      answer(random() < failingShare ? 500 : 200)(request, response);
    const injected = { clock: new FakeClock(), random: seededRandom() };
    const { axios, client } = await startUsers(backends, {}, {}, injected);
    let lost = 0;
    for (let left = ROUNDS; left > 0; left--)
      for (const path of ['cart', 'price', 'stock'].slice(0, size))
        await axios.get(`http://users/${path}`).catch(() => lost++);
    return { lost, servers: client.snapshot().services[0].servers };
  }

  it('still show which server is flaky', async () => {
    const { lost, servers } = await callInStep(0.3);
    expect(servers[0].cause).toBe('flaky');
    expect(lost).toBeLessThan((0.3 * ROUNDS) / 3);
  });

  it('still split evenly', async () => {
    for (const { requests } of (await callInStep(0)).servers)
      expect(Math.abs(requests - ROUNDS)).toBeLessThanOrEqual(1);
  });
});
