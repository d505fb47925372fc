import { describe, expect, it } from 'vitest';
import { balanced } from './balanced';
import { type Contender, leastConnections, roundRobin } from './contenders';
import { drawWorld } from './draw';
import { fault, NEEDED_FLAKY_SERVER, route, UNDER_LOAD, world } from './named';
import { play } from './play';
import { judge } from './verdict';
import type { World } from './world';

const SEEDS = Array.from({ length: 30 }, (_, at) => 401 + at);
const FOR_GOOD = 1e6;

const beside = async (where: World, peer = roundRobin) => ({
  own: await play(where, balanced(), 1),
  peer: await play(where, peer, 1),
});

describe('in generated worlds', { timeout: 240_000 }, () => {
  it('the defaults are seldom clearly worse than round robin, and lose fewer calls', async () => {
    const lost = { own: 0, plain: 0 };
    const found: string[] = [];
    for (const seed of SEEDS) {
      const { own, plain, harms } = await judge(drawWorld(seed), balanced(), seed);
      found.push(...[...harms, ...own.breaches].map((it) => `${seed}: ${it}`));
      lost.own += own.lost / own.calls;
      lost.plain += plain.lost / plain.calls;
    }
    // In 401, three of seven busy servers freeze, and their calls overload the other four.
    // In 430 it saves a few calls that round robin never answers, and their wait raises its p99.
    expect(found).toEqual(['401: lost more calls', '430: slower']);
    // Most of the loss in so few worlds comes from faults of all servers, which nobody can avoid.
    expect(lost.own).toBeLessThan(0.95 * lost.plain);
  });

  it('chance does not make round robin worse than itself', async () => {
    for (const seed of SEEDS)
      expect((await judge(drawWorld(seed), roundRobin, seed)).harms).toEqual([]);
  });

  it('a balancer that is drawn to quick failures is found out', async () => {
    const faults = [fault({ name: 'status', status: 500 }, 1, 0, FOR_GOOD)];
    const { harms } = await judge(world(5, { routes: [route(100)], faults }), leastConnections, 1);
    expect(harms).toContain('lost far more calls');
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
    expect(own.p99).toBeLessThan(1.1 * peer.p99);
    expect(own.lost).toBeLessThan(peer.lost);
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
