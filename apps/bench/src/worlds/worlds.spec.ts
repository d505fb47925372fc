import { describe, expect, it } from 'vitest';
import { balanced } from './balanced';
import { type Contender, leastConnections, roundRobin } from './contenders';
import { describeWorld } from './describe';
import { drawWorld, FAMILIES } from './families/families';
import { callsAt, fault, NEEDED_FLAKY_SERVER, route, UNDER_LOAD, world } from './named';
import { play } from './play';
import { run } from './run';
import { judge } from './verdict';
import type { World } from './world';

const SEEDS = Array.from({ length: 12 }, (_, at) => 1 + at);
/** So few worlds show only a gross change. The benchmark holds the targets. */
const MOST = {
  // Most of this loss comes from faults of all servers, which nobody can avoid.
  plain: { badWorlds: 1, lostPercent: (roundRobins: number) => 0.95 * roundRobins },
  shaped: { badWorlds: 2, lostPercent: (roundRobins: number) => 0.15 * roundRobins },
  tight: { badWorlds: 1, lostPercent: (roundRobins: number) => roundRobins + 0.7 },
};
const FOR_GOOD = 1e6;

const beside = async (where: World, peer = roundRobin) => ({
  own: await play(where, balanced(), 1),
  peer: await play(where, peer, 1),
});

describe('in generated worlds', { timeout: 240_000 }, () => {
  it.each(FAMILIES)('the defaults lose few calls, and few %s worlds are bad', async (family) => {
    const lost = { own: 0, plain: 0 };
    const bad: string[] = [];
    for (const seed of SEEDS) {
      const where = drawWorld(family, seed);
      const { own, peer, harms } = await judge(family, where, balanced(), seed);
      if (harms.length > 0) bad.push(`${seed}: ${harms.join(', ')}: ${describeWorld(where)}`);
      expect(own.breaches).toEqual([]);
      lost.own += (100 * own.lost) / own.calls / SEEDS.length;
      lost.plain += (100 * peer.lost) / peer.calls / SEEDS.length;
    }
    const most = MOST[family];
    expect(bad.length, bad.join('\n')).toBeLessThanOrEqual(most.badWorlds);
    expect(lost.own).toBeLessThan(most.lostPercent(lost.plain));
  });

  it.each(['plain', 'tight'] as const)(
    'chance does not make round robin worse than itself in %s worlds',
    async (family) => {
      for (let seed = 401; seed <= 430; seed++)
        expect((await judge(family, drawWorld(family, seed), roundRobin, seed)).harms).toEqual([]);
    },
  );

  it('a balancer that is drawn to quick failures is found out', async () => {
    const faults = [fault({ name: 'status', status: 500 }, 1, 0, FOR_GOOD)];
    const { harms } = await judge(
      'plain',
      world(5, { routes: [route(100)], faults }),
      leastConnections,
      1,
    );
    expect(harms).toContain('lost far more calls');
  });

  it('a loss that outlasts a short fault is found out', async () => {
    const staysAway: Contender = async ({ routes }, network) => ({
      call(call, end) {
        const server = network.loop.now() < 5000 ? call.id % 2 : 1;
        network.send(server, call, routes[0].timeoutMs, (it) => end(it !== 'timeout'));
      },
    });
    const faults = [fault({ name: 'paused' }, 1, 5, 6)];
    const tight = world(2, { workers: 1, routes: [route(14)], faults });
    expect((await judge('tight', tight, staysAway, 1)).harms).toContain('a loss sustains itself');
  });

  it('a blocked caller sees its timeout before an answer that came in time', async () => {
    const faults = [fault({ name: 'blocked' }, 0, 1.005, 2)];
    const blocked = world(1, { routes: [route(10, { timeoutMs: 100 })], faults });
    const { records } = await run(blocked, callsAt([0.5, 1]), roundRobin, 1);
    expect(records.map(({ isServed, ms }) => [isServed, Math.round(ms)])).toEqual([
      [true, 10],
      [false, 1000],
    ]);
  });

  it.each<[string, Contender]>([
    ['a write was on two servers at once', balanced(undefined, { hedge: { afterMs: 10 } })],
    ['a call made more than three attempts', balanced(undefined, { retry: { sameServer: 3 } })],
  ])('it is found out if %s', async (breach, contender) => {
    const faults = [fault({ name: 'reset' }, 1, 0, 1)];
    const writes = world(3, { routes: [route(10, { method: 'PUT' })], faults, durationMs: 2000 });
    expect((await play(writes, contender, 1)).breaches).toContain(breach);
  });
});

describe('on default options', { timeout: 120_000 }, () => {
  const mostlySlow = [
    route(10, { share: 0.2 }),
    route(1300, { share: 0.8, costs: 'two-speed', timeoutMs: 5000 }),
  ];

  it.each<[string, World]>([
    [
      'all servers stall once',
      world(5, { routes: mostlySlow, faults: [fault({ name: 'paused' }, 5, 10, 16)] }),
    ],
    [
      'all servers freeze for long',
      world(5, { routes: mostlySlow, faults: [fault({ name: 'frozen' }, 5, 10, 35)] }),
    ],
    [
      'the caller blocks once',
      world(5, { routes: mostlySlow, faults: [fault({ name: 'blocked' }, 0, 10, 13)] }),
    ],
    [
      'a quick route stalls, and is slow from then on',
      world(5, {
        routes: [route(20)],
        faults: [
          fault({ name: 'paused' }, 5, 10, 14),
          fault({ name: 'slow', times: 75 }, 5, 14, FOR_GOOD),
        ],
      }),
    ],
  ])('no more is lost than by round robin when %s', async (_, where) => {
    const { own, peer } = await beside(where);
    expect(own.lost).toBeLessThanOrEqual(1.05 * peer.lost);
    expect(own.breaches).toEqual([]);
  });

  const notFound = { name: 'status', status: 404 } as const;
  const halves = [route(10, { share: 0.5 }), route(10, { share: 0.5, path: '/new' })];

  it.each<[string, World]>([
    ['1 of 2 servers answers 404 at once', world(2, { faults: [fault(notFound, 1, 0, FOR_GOOD)] })],
    [
      'half of the servers lack a route',
      world(6, { routes: halves, faults: [fault(notFound, 3, 0, FOR_GOOD, { route: 1 })] }),
    ],
  ])('far fewer calls are lost than by round robin when %s', async (_, where) => {
    const { own, peer } = await beside(where);
    expect(own.lost).toBeLessThan(0.1 * peer.lost);
  });

  it('new servers that are ten times slower for their first 100 calls warm up', async () => {
    const faults = [fault({ name: 'cold', times: 10 }, 3, 2, FOR_GOOD)];
    const { own, peer } = await beside(
      world(6, { workers: 4, perSecond: 850, durationMs: 20_000, routes: [route(20)], faults }),
    );
    expect(own.p99).toBeLessThanOrEqual(1.1 * peer.p99);
    expect(own.lost).toBeLessThanOrEqual(peer.lost);
  });

  it('a flaky server gets its turns back when its only peer cannot carry the load', async () => {
    const { own, peer } = await beside(NEEDED_FLAKY_SERVER);
    // It gets only the calls that its peer cannot take, which saves calls at the cost of a short queue.
    expect(own.p99).toBeLessThan(3 * peer.p99);
    expect(own.lost).toBeLessThan(0.8 * peer.lost);
  });

  it.each(Object.entries(UNDER_LOAD))(
    'p99 is that of least connections with %s',
    async (_, where) => {
      const { own, peer } = await beside({ ...where, durationMs: 8000 }, leastConnections);
      expect(own.p99).toBeLessThan(1.25 * peer.p99);
    },
  );

  it('hedges do not feed the queue that caused them, on two busy servers with no fault', async () => {
    const routes = [route(8, { costs: 'two-speed', timeoutMs: Infinity })];
    const busy = world(2, { workers: 1, perSecond: 180, durationMs: 40_000, routes });
    for (const seed of [7, 8, 9, 10]) {
      const [own, plain] = [await play(busy, balanced(), seed), await play(busy, roundRobin, seed)];
      expect(own.p99).toBeLessThan(1.25 * plain.p99);
    }
  });

  it('a route that hangs on every server is not retried for long, and holds up no other', async () => {
    const { own, peer } = await beside(
      world(5, {
        routes: halves,
        faults: [fault({ name: 'frozen' }, 5, 5, FOR_GOOD, { route: 1 })],
      }),
    );
    expect(own.lost).toBe(peer.lost);
    expect(own.requests).toBeLessThan(1.08 * peer.requests);
  });

  it('few POSTs with a short timeout are lost to a frozen server', async () => {
    const routes = [route(10, { method: 'POST', timeoutMs: 100 })];
    const { own } = await beside(
      world(2, { routes, faults: [fault({ name: 'frozen' }, 1, 5, FOR_GOOD)] }),
    );
    expect(own.lost).toBeLessThan(10);
  });
});
