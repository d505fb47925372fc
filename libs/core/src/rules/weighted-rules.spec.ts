import { describe, expect, it } from 'vitest';
import {
  contextOf,
  fleet,
  server,
  startBalancer,
  tally,
  times,
} from '../../../../test/support/balancer';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock';
import type { Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import { LeastRequestRule } from './least-request-rule';
import { NacosRule } from './nacos-rule';
import { PeakEwmaRule } from './peak-ewma-rule';
import { WeightedResponseTimeRule } from './weighted-response-time-rule';
import { WeightedRoundRobinRule } from './weighted-round-robin-rule';

const weighing = (...weights: number[]) =>
  weights.map((weight, index) => server('abcdef'[index], { weight }));

const pick = (rule: Rule, servers: readonly Server[], count: number, context = contextOf()) =>
  times(count, () => rule.choose(servers, context).host);

/** Each server's percentage of 20,000 picks is within 1.5 of the expected one. */
function expectShares(rule: Rule, servers: Server[], expected: number[], context = contextOf()) {
  const counts = tally(pick(rule, servers, 20_000, context));
  const shares = servers.map(({ host }) => (counts[host] ?? 0) / 200);
  expect(shares).toEqual(expected.map((share) => expect.closeTo(share, -Math.log10(3))));
}

describe('WeightedRoundRobinRule', () => {
  it('spreads a heavy server between the light ones', () => {
    const rule = new WeightedRoundRobinRule({ random: () => 0 });
    expect(pick(rule, weighing(5, 1, 1), 14).join('')).toBe('aabacaaaabacaa');
  });

  it.each([
    [[1, 2, 3], { a: 100, b: 200, c: 300 }],
    [[10, 20, 30], { a: 100, b: 200, c: 300 }],
    [[0.1, 0.25, 0.65], { a: 60, b: 150, c: 390 }],
    [[0.01, 0.99], { a: 6, b: 594 }],
    [[0, 0], { a: 300, b: 300 }],
  ])('gives the weights %j their exact shares', (weights, expected) => {
    const rule = new WeightedRoundRobinRule({ random: seededRandom() });
    expect(tally(pick(rule, weighing(...weights), 600))).toEqual(expected);
  });

  it('counts a server without a weight as 1, and follows a new weight', async () => {
    const rule = new WeightedRoundRobinRule({ random: () => 0 });
    const { picks, list } = await startBalancer(['a', 'b', server('c', { weight: 3 })], { rule });
    expect(tally(picks(50))).toEqual({ a: 10, b: 10, c: 30 });
    await list.set(['a', server('b', { weight: 0 }), server('c', { weight: 4 })]);
    expect(tally(picks(50))).toEqual({ a: 10, c: 40 });
  });

  it('keeps its shares when each pick brings a new array', () => {
    const [rule, servers] = [new WeightedRoundRobinRule({ random: () => 0 }), weighing(3, 1)];
    expect(tally(times(40, () => rule.choose([...servers]).host))).toEqual({ a: 30, b: 10 });
  });

  it('sends no burst to a light server when a very heavy one leaves', () => {
    const rule = new WeightedRoundRobinRule({ random: () => 0 });
    const servers = weighing(1000, 1, 2);
    pick(rule, servers, 300);
    expect(pick(rule, servers.slice(1), 30).join('')).not.toMatch(/b{3}|c{4}/);
  });
});

describe('WeightedResponseTimeRule', () => {
  const create = (clock = new FakeClock()) =>
    new WeightedResponseTimeRule({ clock, random: seededRandom() });
  const means = (...latencies: (number | undefined)[]) =>
    Object.fromEntries(latencies.map((meanLatencyMs, index) => [`s${index}`, { meanLatencyMs }]));

  it('draws in inverse proportion to response time', () => {
    expectShares(create(), fleet(3), [18.2, 27.3, 54.5], contextOf(means(300, 200, 100)));
  });

  it('spares a slow server however many others there are', () => {
    const stats = means(100, ...times(19, () => 10));
    expectShares(create(), fleet(20), [0.5, ...times(19, () => 5.2)], contextOf(stats));
  });

  it('counts an unmeasured server as average, and all below a millisecond alike', () => {
    expectShares(create(), fleet(3), [60.6, 15.2, 24.2], contextOf(means(10, 40, undefined)));
    expectShares(create(), fleet(2), [50, 50], contextOf(means(0, 0.9)));
    expectShares(create(), fleet(2), [50, 50]);
  });

  it('keeps weights with their servers when the list changes', () => {
    const [rule, context, servers] = [create(), contextOf(means(10, 90)), fleet(2)];
    expectShares(rule, servers, [90, 10], context);
    expectShares(rule, servers.toReversed(), [10, 90], context);
    expectShares(rule, servers.slice(1), [100], context);
  });

  it('follows a server that has become slow, and is not drawn to quick failures', async () => {
    const clock = new FakeClock();
    const options = { clock, rule: create(clock), circuitBreaker: false as const };
    const { begin, picks, fail } = await startBalancer(fleet(3), options);
    const answer = async (host: string, latencyMs: number, count: number) => {
      for (let left = count; left > 0; left--) {
        const end = await begin(host);
        await clock.advance(latencyMs);
        await end();
      }
    };
    for (const host of ['s0', 's1', 's2']) await answer(host, 10, 100);
    await answer('s1', 100, 30);
    await fail('s2', 9);
    await clock.advance(1000);
    expect(tally(picks(1000)).s0).toBeGreaterThan(780);
  });
});

describe('NacosRule', () => {
  const inCluster = (host: string, cluster: string, weight = 1) =>
    server(host, { weight, metadata: { 'nacos.cluster': cluster } });

  it('draws by weight, fractions included', () => {
    expectShares(new NacosRule({ random: seededRandom() }), weighing(0.5, 1.5, 3), [10, 30, 60]);
  });

  it("stays in the caller's cluster, named by metadata or else by zone, in any case", () => {
    const servers = [inCluster('a', 'HZ', 3), server('b', { zone: 'hz' }), inCluster('c', 'SH', 9)];
    expectShares(new NacosRule({ cluster: 'Hz', random: seededRandom() }), servers, [75, 25, 0]);
  });

  it('leaves a cluster that has no server, and warns once', () => {
    const warnings: string[] = [];
    const warn = (message: string) => warnings.push(message);
    const rule = new NacosRule({ cluster: 'BJ', warn, random: seededRandom() });
    expectShares(rule, [inCluster('a', 'HZ'), inCluster('b', 'SH')], [50, 50]);
    expect(warnings).toEqual([expect.stringContaining('"BJ"')]);
  });
});

describe('LeastRequestRule', () => {
  const create = (draws?: number) => new LeastRequestRule({ draws, random: seededRandom() });

  it('spreads idle servers evenly, and never takes the busiest', () => {
    expectShares(create(), fleet(4), [25, 25, 25, 25]);
    expect(pick(create(), fleet(4), 500, contextOf({ s2: { inFlight: 1 } }))).not.toContain('s2');
  });

  it('divides load by weight', () => {
    const context = contextOf({ a: { inFlight: 3 }, b: { inFlight: 1 } });
    expectShares(create(), weighing(2, 0.5), [100, 0], context);
  });

  it('sees every server when it has as many draws', () => {
    const context = contextOf({ s0: { inFlight: 2 }, s1: { inFlight: 1 }, s2: { inFlight: 3 } });
    expectShares(create(64), fleet(3), [0, 100, 0], context);
  });

  it('gives a server that is idle because it fails no more than its share', () => {
    const busy = { inFlight: 3 };
    const context = contextOf({ s0: { consecutiveFailures: 1 }, s1: busy, s2: busy, s3: busy });
    const counts = tally(pick(create(), fleet(4), 20_000, context));
    expect(counts.s0 / 20_000).toBeCloseTo(0.25, 1.5);
  });
});

describe('PeakEwmaRule', () => {
  const create = () => new PeakEwmaRule({ random: seededRandom() });
  const measured = (peakLatencyMs: number, inFlight = 0) => ({ peakLatencyMs, inFlight });

  it.each([
    ['the faster of two idle servers', measured(10), measured(11), 1],
    ['a slow idle server over a fast busy one', measured(30), measured(10, 3), 1],
    ['a fast busy server over a much slower one', measured(10, 3), measured(50), 1],
    ['a slower server of more than enough weight', measured(20), measured(10), 2.5],
    ['an unmeasured server, for one call', {}, measured(1), 1],
    [
      'any measured server over an unmeasured one with a call',
      measured(5000, 50),
      { inFlight: 1 },
      1,
    ],
  ])('takes %s', (_, a, b, weight) => {
    expect(tally(pick(create(), weighing(weight, 1), 50, contextOf({ a, b })))).toEqual({ a: 50 });
  });

  it('never takes one of three slow servers in ten', () => {
    const stats = times(10, (index) => [`s${index}`, measured(index < 3 ? 100 : 10)]);
    const hosts = pick(create(), fleet(10), 5000, contextOf(Object.fromEntries(stats)));
    expect([...new Set(hosts)].sort()).toEqual(['s3', 's4', 's5', 's6', 's7', 's8', 's9']);
  });
});
