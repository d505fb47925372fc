import { describe, expect, it } from 'vitest';
import {
  contextOf,
  fleet,
  hostsOf,
  server,
  startBalancer,
  status,
  tally,
  times,
} from '../../../../test/support/balancer';
import { FakeClock, seededRandom, settle } from '../../../../test/support/fake-clock';
import { EVERY_RULE } from '../../../../test/support/every-part';
import type { Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import { AvailabilityFilteringRule } from './availability-filtering-rule';
import { BestAvailableRule } from './best-available-rule';
import { PredicateBasedRule } from './predicate-based-rule';
import { RandomRule } from './random-rule';
import { RetryRule } from './retry-rule';
import { RoundRobinRule } from './round-robin-rule';
import { ZoneAvoidanceRule } from './zone-avoidance-rule';

const pick = (rule: Rule, servers: readonly Server[], count: number, context = contextOf()) =>
  times(count, () => rule.choose(servers, context).host);

describe.each(Object.entries(EVERY_RULE))('%s', (_, create) => {
  const start = (servers: Server[], alive: (server: Server) => boolean) => {
    const tools = { clock: new FakeClock(), random: seededRandom() };
    return startBalancer(servers, { ...tools, rule: create(tools), ping: { isAlive: alive } });
  };

  it('uses every server that passes its ping, and no other', async () => {
    const { picks } = await start(fleet(4), ({ host }) => host !== 's2');
    expect(new Set(picks(100))).toEqual(new Set(['s0', 's1', 's3']));
  });

  it('finds the one live server behind thirty dead ones', async () => {
    const { picks } = await start(fleet(31), ({ host }) => host === 's30');
    expect(tally(picks(50))).toEqual({ s30: 50 });
  });

  it('passes over a server whose breaker is open', async () => {
    const { picks, trip } = await start(fleet(3), () => true);
    await trip('s0');
    expect(new Set(picks(100))).toEqual(new Set(['s1', 's2']));
  });

  it('still answers when every server is dead', async () => {
    const { picks } = await start(fleet(2), () => false);
    expect(new Set(picks(100))).toEqual(new Set(['s0', 's1']));
  });
});

describe.each([RoundRobinRule, BestAvailableRule, AvailabilityFilteringRule])('%o', (Type) => {
  it('takes idle servers in turn', () => {
    const rule = new Type({ random: () => 0 });
    expect(pick(rule, fleet(3), 7).join(' ')).toBe('s0 s1 s2 s0 s1 s2 s0');
  });

  it('starts elsewhere in each client', () => {
    const random = seededRandom();
    const firsts = tally(times(400, () => pick(new Type({ random }), fleet(4), 1)[0]));
    for (const host of hostsOf(fleet(4))) expect(firsts[host]).toBeGreaterThan(70);
  });

  it('skips nobody when calls alternate between two lists', () => {
    const [rule, stable, canaries] = [new Type(), fleet(2, 's'), fleet(2, 'c')];
    const hosts = times(10, () => [...pick(rule, stable, 1), ...pick(rule, canaries, 1)]);
    expect(tally(hosts.flat())).toEqual({ s0: 5, s1: 5, c0: 5, c1: 5 });
  });

  it('keeps its turns when each pick brings a new array', () => {
    const rule = new Type();
    const hosts = times(10, () => ['s', 'c'].map((prefix) => pick(rule, fleet(2, prefix), 1)));
    expect(tally(hosts.flat(2))).toEqual({ s0: 5, s1: 5, c0: 5, c1: 5 });
  });
});

describe('RandomRule', () => {
  it('draws evenly', () => {
    const counts = tally(pick(new RandomRule({ random: seededRandom() }), fleet(4), 8000));
    for (const host of hostsOf(fleet(4))) expect(counts[host] / 8000).toBeCloseTo(0.25, 1.4);
  });

  it('stays within the list at both ends of the random range', () => {
    expect(pick(new RandomRule({ random: () => 0 }), fleet(3), 1)).toEqual(['s0']);
    expect(pick(new RandomRule({ random: () => 1 - 2 ** -53 }), fleet(3), 1)).toEqual(['s2']);
  });
});

describe('BestAvailableRule', () => {
  it('takes the least busy server, and the next once that one is tripped', async () => {
    const { load, picks, trip } = await startBalancer(fleet(10), { rule: new BestAvailableRule() });
    await load(Object.fromEntries(times(10, (index) => [`s${index}`, 10 - index])));
    expect(tally(picks(20))).toEqual({ s9: 20 });
    await trip('s9');
    expect(tally(picks(20))).toEqual({ s8: 20 });
  });

  it('shares ties evenly beside a busy server', () => {
    const context = contextOf({ s0: { inFlight: 1 } });
    expect(tally(pick(new BestAvailableRule(), fleet(3), 20, context))).toEqual({ s1: 10, s2: 10 });
  });

  it('gives a server that is idle because it fails no more than its turn', () => {
    const busy = { inFlight: 3 };
    const context = contextOf({ s0: { consecutiveFailures: 1 }, s1: busy, s2: busy, s3: busy });
    expect(tally(pick(new BestAvailableRule(), fleet(4), 40, context)).s0).toBe(10);
  });
});

describe('AvailabilityFilteringRule', () => {
  it('goes round the servers that are not tripped', async () => {
    const rule = new AvailabilityFilteringRule({ random: () => 0 });
    const { picks, trip } = await startBalancer(fleet(10), { rule });
    for (const host of ['s7', 's8', 's9']) await trip(host);
    expect(picks(20)).toEqual(times(20, (index) => `s${index % 7}`));
  });

  it('passes over a server at its limit, unless all are', () => {
    const rule = new AvailabilityFilteringRule({ activeRequestLimit: 2 });
    const stats = { s0: { inFlight: 2 }, s1: { inFlight: 1 }, s2: { inFlight: 0 } };
    expect(tally(pick(rule, fleet(3), 6, contextOf(stats)))).toEqual({ s1: 3, s2: 3 });
    stats.s1.inFlight = stats.s2.inFlight = 5;
    expect(tally(pick(rule, fleet(3), 6, contextOf(stats)))).toEqual({ s0: 2, s1: 2, s2: 2 });
  });
});

describe('PredicateBasedRule', () => {
  const among =
    (...hosts: string[]) =>
    ({ host }: Server) =>
      hosts.includes(host);

  it.each([
    ['those that pass', { predicate: among('s1', 's2') }, 's1 s2'],
    ['all, when none passes', { predicate: among(), fallbacks: [among()] }, 's0 s1 s2 s3'],
    [
      'the first fallback that is enough, tried on the whole list',
      {
        predicate: among('s0'),
        fallbacks: [among('s1'), among('s2', 's3'), among('s0', 's1')],
        minServers: 2,
      },
      's2 s3',
    ],
    [
      'a fallback when no more than the least share passes',
      { predicate: among('s0', 's1'), fallbacks: [among('s1', 's2', 's3')], minFraction: 0.5 },
      's1 s2 s3',
    ],
    [
      'the last that left any, when none is enough',
      { predicate: among('s0'), fallbacks: [among('s1'), among()], minServers: 3 },
      's1',
    ],
  ])('chooses among %s', (_, options, expected) => {
    const hosts = new Set(pick(new PredicateBasedRule(options), fleet(4), 12));
    expect([...hosts].sort().join(' ')).toBe(expected);
  });

  it('leaves a zone of three healthy servers when five are asked for', async () => {
    const servers = [...fleet(7, 'a', { zone: 'a' }), ...fleet(3, 'b', { zone: 'b' })];
    const options = { predicate: ({ zone }: Server) => zone === 'a', fallbacks: [() => true] };
    const { picks, trip, reconfigure } = await startBalancer(servers, {
      rule: new PredicateBasedRule(options),
    });
    for (const host of ['a3', 'a4', 'a5', 'a6']) await trip(host);
    expect(new Set(picks(30)).size).toBe(3);
    await reconfigure({ rule: new PredicateBasedRule({ ...options, minServers: 5 }) });
    expect(new Set(picks(30)).size).toBe(6);
  });

  it('is fair within each tenant when two tenants take turns', async () => {
    const rule = new PredicateBasedRule({ predicate: ({ host }, { key }) => host[0] === key });
    const { picks } = await startBalancer([...fleet(2, 'a'), ...fleet(2, 'b')], { rule });
    const hosts = times(10, () => [...picks(1, 'a'), ...picks(1, 'b')]);
    expect(tally(hosts.flat())).toEqual({ a0: 5, a1: 5, b0: 5, b1: 5 });
  });
});

describe('RetryRule', () => {
  it('hands a waiting call the first server that appears', async () => {
    const { balancer, clock, list } = await startBalancer([], { rule: new RetryRule() });
    const call = balancer.execute(({ host }) => [host, clock.now()]);
    await clock.advance(200);
    await list.set([server('late')]);
    expect(await call).toEqual(['late', 200]);
  });

  it('waits on one timer without asking any rule, and gives up after 500 ms', async () => {
    let asked = 0;
    const rule = new RetryRule({ rule: { choose: (servers) => (asked++, servers[0]) } });
    const { balancer, clock } = await startBalancer([], { rule });
    const timers = clock.pendingTimers;
    let error: unknown;
    balancer.choose().catch((thrown) => (error = thrown));
    await clock.advance(499);
    expect([error, asked, clock.pendingTimers]).toEqual([undefined, 0, timers + 1]);
    await clock.advance(1);
    expect(error).toMatchObject({ code: 'ERR_NO_SERVERS' });
    expect(clock.pendingTimers).toBe(timers);
  });

  it('tries a sick server once the wait is over, also inside another rule', async () => {
    const rule = new ZoneAvoidanceRule({ rule: new RetryRule({ maxRetryMs: 50 }) });
    const { balancer, clock } = await startBalancer(['a'], { rule });
    balancer.markServerDown('a');
    const call = balancer.execute(({ host }) => [host, clock.now()]);
    await clock.advance(100);
    expect(await call).toEqual(['a', 50]);
  });

  it('stops waiting when the caller cancels, or the balancer closes', async () => {
    const { balancer } = await startBalancer([], { rule: new RetryRule() });
    const controller = new AbortController();
    const cancelled = balancer.execute(() => status(200), { signal: controller.signal });
    const other = balancer.choose();
    await settle();
    controller.abort(new Error('no longer wanted'));
    await expect(cancelled).rejects.toThrow('no longer wanted');
    balancer.close();
    await expect(other).rejects.toThrow('its load balancer is closed');
  });
});
