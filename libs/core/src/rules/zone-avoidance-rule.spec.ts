import { describe, expect, it } from 'vitest';
import {
  fleet,
  server,
  startBalancer,
  tally,
  zones,
  zonesOf,
} from '../../../../test/support/balancer';
import { seededRandom } from '../../../../test/support/fake-clock';
import { AvailabilityFilteringRule } from './availability-filtering-rule';
import { WeightedRoundRobinRule } from './weighted-round-robin-rule';
import { ZoneAvoidanceRule } from './zone-avoidance-rule';

/** As the default it would also pass busy servers. */
const named = () => ({ rule: new ZoneAvoidanceRule({ random: seededRandom() }) });

describe('ZoneAvoidanceRule', () => {
  it('is the default, and round robin while no zone is busy', async () => {
    const { picks, balancer } = await startBalancer(zones({ a: 2, b: 1 }));
    expect(balancer.snapshot().rule).toBe('ZoneAvoidanceRule');
    expect(tally(picks(9))).toEqual({ a0: 3, a1: 3, b0: 3 });
  });

  it('avoids only the busiest zone', async () => {
    const { picks, load } = await startBalancer(zones({ a: 3, b: 4, c: 3 }), named());
    await load({ b0: 2, b1: 2, b2: 2, b3: 2, c0: 1, c1: 1, c2: 1 });
    expect(zonesOf(picks(100))).toBe('ac');
  });

  it("counts a zone's load on its healthy servers, however its name is spelt", async () => {
    const spelt = [...fleet(2, 'c', { zone: 'US-East' }), ...fleet(2, 'cc', { zone: 'us-eAst' })];
    const { picks, load, trip, balancer } = await startBalancer([
      ...zones({ a: 4, b: 3 }),
      ...spelt,
    ]);
    expect(zonesOf(picks(100))).toBe('abc');
    await load({ c0: 1, cc0: 1 });
    expect(zonesOf(picks(100))).toBe('ab');
    await load({ a0: 5, a1: 1 });
    await trip('a0');
    expect(balancer.statsOf('a1').zone).toMatchObject({ servers: 4, healthy: 3, load: 1 / 3 });
    expect(zonesOf(picks(100))).toBe('ab');
  });

  it('starts at a load of 0.2, and drops one of two equally busy zones in each pick', async () => {
    const { picks, load } = await startBalancer(zones({ a: 11, b: 11, c: 11 }));
    await load({ b0: 1, c0: 1 });
    expect(zonesOf(picks(100))).toBe('abc');
    await load({ b0: 2 });
    expect(zonesOf(picks(100))).toBe('ac');
    await load({ c0: 2 });
    const { a, b, c } = tally(picks(4000).map((host) => host[0]));
    expect([a, b, c]).toEqual([2000, 1000, 1000].map((share) => expect.closeTo(share, -2.3)));
  });

  it('drops the larger of two equally busy zones more often', async () => {
    const { picks, load } = await startBalancer(zones({ a: 3, b: 1 }));
    await load({ a0: 3, b0: 1 });
    expect(tally(picks(4000)).b0 / 4000).toBeCloseTo(0.75, 1.3);
  });

  it('returns to a zone as soon as its calls have ended', async () => {
    const { picks, begin } = await startBalancer(zones({ a: 5, b: 5 }));
    const end = await begin('a0');
    expect(zonesOf(picks(20))).toBe('b');
    await end();
    expect(zonesOf(picks(20))).toBe('ab');
  });

  it('keeps every idle zone when another is dead, and the last one however busy', async () => {
    const { picks, trip, load } = await startBalancer(zones({ a: 1, b: 1, c: 1 }));
    await trip('a0');
    expect(zonesOf(picks(20))).toBe('bc');
    await trip('b0');
    await load({ c0: 9 });
    expect(zonesOf(picks(20))).toBe('c');
  });

  it('avoids a zone at its blackout fraction, unless all are there', async () => {
    const rule = new ZoneAvoidanceRule({ blackoutFraction: 0.5 });
    const { picks, trip } = await startBalancer(zones({ a: 2, b: 2 }), { rule });
    await trip('a0');
    expect(zonesOf(picks(20))).toBe('b');
    await trip('b0');
    expect(tally(picks(20))).toEqual({ a1: 10, b1: 10 });
  });

  it('never avoids a server without a zone', async () => {
    const { picks, load } = await startBalancer([...zones({ a: 1, b: 1 }), 'x'], named());
    await load({ x: 9, a0: 1 });
    expect(zonesOf(picks(20))).toBe('bx');
  });

  it("moves a server's load with it to another zone, and forgets that of one that left", async () => {
    const { balancer, list, begin } = await startBalancer(zones({ a: 2, b: 1 }));
    const ends = [await begin('a0'), await begin('a1')];
    await list.set([server('a0', { zone: 'b' }), ...zones({ b: 1 }), server('a2', { zone: 'a' })]);
    const loads = () => ['a2', 'b0'].map((host) => balancer.statsOf(host).zone.load);
    expect(loads()).toEqual([0, 0.5]);
    for (const end of ends) await end();
    expect(loads()).toEqual([0, 0]);
  });

  it.each([
    { activeRequestLimit: 1 },
    { rule: new AvailabilityFilteringRule({ activeRequestLimit: 1 }) },
  ])('keeps to a limit of calls, given as %o', async (options) => {
    const rule = new ZoneAvoidanceRule(options);
    const { picks, load, trip } = await startBalancer(zones({ a: 6, b: 8 }), { rule });
    await load({ a0: 1, b2: 1 });
    await trip('b7');
    expect([...new Set(picks(100))].sort().join(' ')).toBe('a1 a2 a3 a4 a5 b0 b1 b3 b4 b5 b6');
  });

  it('returns to an avoided zone when all other servers are at the limit', async () => {
    const rule = new ZoneAvoidanceRule({ activeRequestLimit: 1 });
    const { picks, load } = await startBalancer(zones({ a: 2, b: 1 }), { rule });
    await load({ a0: 3, b0: 1 });
    expect(tally(picks(10))).toEqual({ a1: 10 });
  });

  it('lets the rule within keep its weights while a zone is avoided', async () => {
    const inner = new WeightedRoundRobinRule({ random: seededRandom() });
    const servers = [...zones({ a: 1, b: 1 }), server('b1', { zone: 'b', weight: 3 })];
    const { picks, load } = await startBalancer(servers, {
      rule: new ZoneAvoidanceRule({ rule: inner }),
    });
    await load({ a0: 1 });
    expect(tally(picks(40))).toEqual({ b0: 10, b1: 30 });
  });
});
