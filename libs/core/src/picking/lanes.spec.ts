import { describe, expect, it } from 'vitest';
import {
  fleet,
  refused,
  server,
  startBalancer,
  status,
  tally,
  times,
} from '../../../../test/support/balancer';
import { seededRandom } from '../../../../test/support/fake-clock';
import { sleep } from '../../../base/src/door';
import { LoadBalancer } from '../balancer/load-balancer';
import { scopeWith } from '../scope/call-scope';
import type { Server } from '../servers/server';
import { UNKNOWN_VALUE } from '../servers/unknown-value';
import { isSteered } from './narrowing';

const LANES = { key: 'track', default: 'stable' };
const on = (track: string) => ({ metadata: { track } });
/** A host begins with the letter of its lane. */
const SERVERS = [
  server('s0'),
  server('s1', on('stable')),
  ...fleet(2, 'c', on('canary')),
  server('d0', on('dev')),
];
const lanesOf = (hosts: string[]) => tally(hosts.map((host) => host.charAt(0)));
const start = (lanes = {}, options = {}, servers = SERVERS) =>
  startBalancer(servers, { lanes: { ...LANES, ...lanes }, ...options });

describe('a server whose lane is not known', () => {
  it('gets calls only while such servers outnumber those of the default lane', async () => {
    const [stable, canary] = [fleet(2, 's'), server('c0', on('canary'))];
    const unknown = fleet(2, 'u', on(UNKNOWN_VALUE));
    const { calls, list, describe } = await start({}, {}, [...stable, canary, ...unknown]);
    expect(lanesOf(await calls(6))).toEqual({ s: 6 });
    expect(describe('u0').reason).toContain('its lane is not known');

    await list.set([stable[0]!, canary, ...unknown]);
    expect(lanesOf(await calls(6))).toEqual({ s: 2, u: 4 });
    expect(lanesOf(await calls(2, { lane: 'canary' }))).toEqual({ c: 2 });
    await list.set(unknown);
    expect(lanesOf(await calls(2, { lane: 'canary' }))).toEqual({ u: 2 });
    await list.set([...stable, ...unknown]);
    expect(lanesOf(await calls(6))).toEqual({ s: 6 });
  });
});

describe('a call', () => {
  it.each([
    [undefined, { s0: 2, s1: 2 }],
    ['canary', { c0: 2, c1: 2 }],
    ['dev', { d0: 4 }],
    ['absent', { s0: 2, s1: 2 }],
    ['__proto__', { s0: 2, s1: 2 }],
  ])('of the lane %s goes to %j', async (lane, expected) => {
    const { calls, eventsOf } = await start();
    expect(tally(await calls(4, { lane }))).toEqual(expected);
    expect(eventsOf('warning')).toEqual([]);
  });

  it('is retried in its lane, then in the default one, and never in a third', async () => {
    const { balancer } = await start({}, { retry: { nextServer: 9 } });
    const tried: string[] = [];
    const call = ({ host }: Server) => (tried.push(host), Promise.reject(refused()));
    await expect(balancer.execute(call, { lane: 'canary' })).rejects.toThrow('refused');
    expect(tried.map((host) => host[0]).join('')).toBe('ccss');
  });

  it('goes to a sick server of its lane or the default one before a healthy one of a third', async () => {
    const { balancer, calls } = await start();
    balancer.markServerDown('d0');
    expect(lanesOf(await calls(4, { lane: 'dev' }))).toEqual({ s: 4 });
    for (const host of ['s0', 's1']) balancer.markServerDown(host);
    expect(lanesOf(await calls(4, { lane: 'dev' }))).toEqual({ d: 4 });
    expect(lanesOf(await calls(4))).toEqual({ s: 4 });
  });

  it('fails with the cause when only other lanes have servers', async () => {
    const { calls } = await start({}, {}, SERVERS.slice(2));
    await expect(calls(1, { lane: 'beta' })).rejects.toThrow(
      'no server is in the lane "beta" or the default lane "stable", and a call never goes to another ("canary", "dev")',
    );
  });

  it('stays with a lane that is only slower than the others', async () => {
    const { balancer, clock } = await start();
    const hosts: string[] = [];
    const call = ({ host }: Server) => sleep(clock, host === 'd0' ? 80 : 5).then(() => host);
    for (let made = 0; made < 600; made++) {
      const lane = made % 3 ? undefined : 'dev';
      const isHealthy = balancer.getReachableServers().some(({ host }) => host === 'd0');
      const done = balancer.execute(call, { lane });
      await clock.advance(100);
      if (lane && isHealthy) hosts.push(await done);
    }
    expect(Object.keys(tally(hosts))).toEqual(['d0']);
  });

  it('does not return to a server that has moved to a third lane meanwhile', async () => {
    const retry = { sameServer: 1, backoff: { baseMs: 100 } };
    const { balancer, clock, list } = await start({}, { retry });
    const done = balancer.execute(({ host }) => (host === 'd0' ? status(503) : host), {
      lane: 'dev',
      idempotent: true,
    });
    await clock.advance(1);
    await list.set([server('s0'), server('d0', on('canary'))]);
    await clock.advance(1000);
    expect([await done, balancer.statsOf('d0').requests]).toEqual(['s0', 1]);
  });

  it('never reaches a third lane, whatever fails, hangs or is hedged', async () => {
    const random = seededRandom(7);
    const options = { hedge: { afterMs: 20 }, readTimeoutMs: 200, retry: { nextServer: 4 } };
    const { balancer, clock } = await start({}, options);
    const pairs = new Set<string>();
    let moods: Record<string, number> = {};
    for (let made = 0; made < 600; made++) {
      if (made % 40 === 0) moods = Object.fromEntries(SERVERS.map(({ host }) => [host, random()]));
      const lane = [undefined, 'canary', 'dev'][made % 3];
      const call = async ({ host }: Server) => {
        pairs.add(`${lane} ${host[0]}`);
        if (moods[host]! < 0.3) throw refused();
        await sleep(clock, moods[host]! < 0.5 ? 5000 : 5);
        return status(moods[host]! < 0.7 ? 503 : 200);
      };
      balancer.execute(call, { lane, safe: true }).catch(() => {});
      await clock.advance(50);
    }
    expect([...pairs].sort()).toEqual(['canary c', 'canary s', 'dev d', 'dev s', 'undefined s']);
    const { retries, hedges } = balancer.snapshot().counts;
    expect(Math.min(retries, hedges)).toBeGreaterThan(0);
  });

  it.each([
    [{}, false],
    [{ lane: 'stable' }, false],
    [{ lane: 'canary' }, true],
    [{ key: '' }, true],
    [{ match: { a: 'b' } }, true],
    [{ prefer: { a: 'b' } }, true],
  ])('with %j is steered: %s', (call, expected) => {
    expect(isSteered(call, { lanes: { ...LANES, header: 'x-lane' } })).toBe(expected);
  });
});

describe('a split', () => {
  it('sends its share of the calls that have no lane', async () => {
    const { picks, calls } = await start({ split: { canary: 5, dev: 20 } });
    const { c, d } = lanesOf(picks(10_000));
    expect([c! / 10_000, d! / 10_000]).toEqual([expect.closeTo(0.05, 2), expect.closeTo(0.2, 1.7)]);
    expect(lanesOf(await calls(50, { lane: 'stable' }))).toEqual({ s: 50 });
  });

  it('keeps a key in one lane, and in the canary as that is raised', async () => {
    const { picks, reconfigure } = await start({ split: { canary: 10 } });
    const inCanary = () =>
      times(2000, (user) => `user-${user}`).filter((key) => picks(1, key)[0]![0] === 'c');
    const first = inCanary();
    expect(first.length / 2000).toBeCloseTo(0.1, 1.5);
    expect(inCanary()).toEqual(first);
    await reconfigure({ lanes: { ...LANES, split: { canary: 50 } } });
    const raised = new Set(inCanary());
    expect(raised.size / 2000).toBeCloseTo(0.5, 1.2);
    expect(first.filter((key) => !raised.has(key))).toEqual([]);
  });

  it('is drawn once for all calls of a scope, to any service', async () => {
    const one = await start({ split: { canary: 30, dev: 30 } });
    const other = await start({ split: { dev: 30, canary: 30 } });
    const drawn = times(100, () =>
      scopeWith(
        {},
        one.clock,
      )(() => {
        const within = scopeWith({ safe: true }, one.clock)(() => other.picks(3));
        return Object.keys(lanesOf([...within, ...one.picks(3)])).join();
      }),
    );
    expect(Object.keys(tally(drawn)).sort()).toEqual(['c', 'd', 's']);
  });

  it.each([
    [{ split: { canry: 5 } }, 'Did you mean "track": "canary"?'],
    [{ key: 'version', split: { canary: 5 } }, 'None has "version" in its metadata.'],
    [{ split: { beta: 5, gone: 0 } }, 'No server is in the lane "beta" of "lanes.split"'],
  ])('%j that fits no server gets one warning', async (lanes, words) => {
    const { calls, list, eventsOf } = await start(lanes);
    await calls(50);
    await list.set([...SERVERS, 's2']);
    await calls(50);
    expect(eventsOf('warning')).toMatchObject([{ message: expect.stringContaining(words) }]);
  });
});

it('a snapshot shows the lanes', async () => {
  const { balancer, describe } = await start({ split: { canary: 5 } });
  expect(balancer.snapshot().lanes).toEqual({ ...LANES, split: { canary: 5 } });
  expect(SERVERS.map(({ host }) => describe(host).lane).join()).toBe(
    'stable,stable,canary,canary,dev',
  );
  expect(describe('d0').reason).toBe('healthy, but it gets only the calls of the lane "dev"');
});

it.each([
  [{ lanes: { key: 'track' } }, 'users.lanes.default: is required'],
  [{ lanes: { split: { canary: 5 } } }, 'users.lanes.key: is required'],
  [{ lanes: { ...LANES, default: 'a b' } }, 'users.lanes.default: expected a lane'],
  [{ lanes: { ...LANES, header: 'Host' } }, 'users.lanes.header: "host" belongs to one request'],
  [{ lanes: { ...LANES, split: 5 } }, 'users.lanes.split: expected percentages by lane'],
  [
    { lanes: { ...LANES, split: { a: -1 } } },
    'users.lanes.split.a: expected a number from 0 to 100',
  ],
  [{ lanes: { ...LANES, split: { a: 60, b: 50 } } }, 'add up to 110'],
  [{ lanes: { ...LANES, split: { stable: 9, a: 1 } } }, 'Leave out the default lane'],
  [{ routes: [{ safe: true }] }, 'users.routes.0.route: is required'],
  [{ routes: [{ path: '/a' }] }, 'users.routes.0.path: unknown option. Put it in "route"'],
  [{ routes: [{ route: /a/ }] }, 'users.routes.0.route: expected text'],
  [{ routes: [{ route: '/a' }, { route: 'GTE /b' }] }, 'users.routes.1.route: "GTE" is not'],
  [{ routes: [{ route: '/a', readTimeout: 1 }] }, 'Did you mean "readTimeoutMs"?'],
  [{ routes: [{ route: '/*' }, { route: '/a' }] }, 'users.routes: "/a" is never used'],
])('refuses %j', (options, message) => {
  expect(() => new LoadBalancer({ name: 'users', ...options } as never)).toThrow(message);
});
