import { describe, expect, it } from 'vitest';
import {
  fleet,
  refused,
  server,
  startBalancer,
  tally,
  times,
  zones,
} from '../../../../test/support/balancer';
import { FakeClock, seededRandom, settle } from '../../../../test/support/fake-clock';
import { EVERY_RULE } from '../../../../test/support/every-part';
import type { Rule } from '../parts/contracts';
import { LoadBalancerPartError } from '../reporting/errors';
import { PredicateBasedRule } from '../rules/predicate-based-rule';
import type { Server } from '../servers/server';

describe('match', () => {
  const servers = [
    ...fleet(2, 'old', { metadata: { version: '1', tier: 'gold' } }),
    ...fleet(2, 'new', { metadata: { version: '2', tier: 'gold' } }),
    server('cheap', { metadata: { version: '2' } }),
  ];

  it("keeps a service's calls to servers with all of the metadata", async () => {
    const { picks, describe } = await startBalancer(servers, {
      match: { version: '2', tier: 'gold' },
    });
    expect(tally(picks(10))).toEqual({ new0: 5, new1: 5 });
    expect(describe('cheap').reason).toBe('healthy, but its metadata does not fit "match"');
  });

  it("lays a request's keys over the service's, and reads a number as text", async () => {
    const { calls } = await startBalancer(servers, { match: { version: '1', tier: 'gold' } });
    expect(tally(await calls(4, { match: { version: 2 as never } }))).toEqual({ new0: 2, new1: 2 });
    expect(tally(await calls(4))).toEqual({ old0: 2, old1: 2 });
  });

  it('refuses a call that no server fits, and names the keys but not their values', async () => {
    const { calls } = await startBalancer(servers);
    await expect(calls(1, { match: { token: 'secret' } })).rejects.toMatchObject({
      code: 'ERR_NO_SERVERS',
      message: expect.stringMatching(/none of its 5 servers has .* asks for \(token\)$/),
    });
  });

  it('holds for sick servers, for retries, and against the preferred zone', async () => {
    const near = server('near', { zone: 'here' });
    const { balancer } = await startBalancer([...servers, near], { zone: 'here' });
    balancer.markServerDown('old0');
    const tried: string[] = [];
    const call = ({ host }: Server) => (tried.push(host), Promise.reject(refused()));
    await expect(balancer.execute(call, { match: { version: '1' } })).rejects.toThrow('refused');
    expect(tried).toEqual(['old1', 'old0']);
  });

  it('follows a change of metadata', async () => {
    const { calls, list } = await startBalancer(servers);
    const match = { version: '1' };
    await calls(1, { match });
    await list.set([server('old0'), server('new0', { metadata: match })]);
    expect(tally(await calls(4, { match }))).toEqual({ new0: 4 });
  });

  it('serves more distinct values than it remembers', async () => {
    const tenants = times(100, (index) =>
      server(`t${index}`, { metadata: { tenant: `${index}` } }),
    );
    const { calls } = await startBalancer(tenants);
    for (const { host, metadata } of [...tenants, ...tenants]) {
      expect(await calls(1, { match: metadata })).toEqual([host]);
    }
  });
});

describe('a drained server', () => {
  it('gets no call while another, even a sick one, has weight', async () => {
    const { picks, balancer, list } = await startBalancer(['a', server('b', { weight: 0 })]);
    balancer.markServerDown('a');
    expect(tally(picks(10))).toEqual({ a: 10 });
    await list.set(fleet(2, 's', { weight: 0 }));
    expect(tally(picks(10))).toEqual({ s0: 5, s1: 5 });
  });
});

describe('a pick among 3,000 servers in three zones', () => {
  it.each(['ZoneAvoidanceRule', 'PeakEwmaRule', 'LeastRequestRule'])(
    'hands %s the same list each time, and asks for the stats of a few',
    async (name) => {
      const tools = { clock: new FakeClock(), random: seededRandom() };
      const inner = EVERY_RULE[name](tools);
      const lists = new Set<unknown>();
      let asked = 0;
      const rule: Rule = {
        choose(servers, context) {
          lists.add(servers);
          return inner.choose(servers, { statsOf: (each) => (asked++, context.statsOf(each)) });
        },
      };
      const servers = zones({ a: 1000, b: 1000, c: 1000 });
      const { picks, list } = await startBalancer(servers, { ...tools, rule });
      picks(100);
      await list.set(servers.map((each) => ({ ...each })).toReversed());
      picks(100);
      expect(lists.size).toBe(1);
      expect(asked / 200).toBeLessThanOrEqual(6);
    },
  );

  it('makes no new list to pass over servers in slow start', async () => {
    const inner = EVERY_RULE.ZoneAvoidanceRule({ clock: new FakeClock(), random: seededRandom() });
    const lists = new Set<unknown>();
    const rule: Rule = {
      choose: (servers, context) => (lists.add(servers), inner.choose(servers, context)),
    };
    const { picks, list } = await startBalancer(zones({ a: 1000, b: 1000 }), {
      rule,
      slowStartMs: 1000,
    });
    await list.set(zones({ a: 1000, b: 1000, c: 1000 }));
    picks(5000);
    expect(lists.size).toBe(1);
  });
});

describe('a part that breaks its contract', () => {
  const rejecting = () => Promise.reject(new Error('later'));

  it.each([
    ['throws', () => JSON.parse('{'), 'JSON'],
    ['throws what is no error', () => (function* () {})().throw(null), 'failed: null'],
    ['returns nothing', () => undefined, 'got undefined'],
    ['returns a host', (servers) => servers[0].host, 'got "s0"'],
    ['returns a copy', (servers) => ({ ...servers[0] }), 'one of the servers it was given'],
    ['is async', rejecting, 'got a promise'],
    ['sorts the list in place', (servers) => servers.sort()[0], 'read only'],
  ])('fails the call when a rule %s, and is reported once', async (_, choose, words) => {
    class TenantRule {
      choose = choose;
    }
    const { calls, eventsOf, balancer } = await startBalancer(fleet(20), {
      rule: new TenantRule(),
    });
    const error = await calls(1).catch((thrown) => thrown);
    await expect(calls(1)).rejects.toThrow(LoadBalancerPartError);
    expect(error).toMatchObject({ service: 'users', part: 'rule TenantRule' });
    expect(error.message).toMatch(/^The rule TenantRule of "users" failed: /);
    expect(error.message).toContain(words);
    expect(eventsOf('part-failed')).toHaveLength(1);
    expect(balancer.snapshot().servers.every(({ requests }) => requests === 0)).toBe(true);
  });

  it.each([
    ['throws', () => JSON.parse('{'), 'JSON'],
    ['returns one server', (servers) => servers[0], 'must return a list'],
    ['is async', rejecting, 'got a promise'],
    ['invents a server', () => [server('other')], 'only servers it was given'],
    ['leaves a gap', (servers) => [servers[0], undefined], 'got undefined'],
  ])('fails the call when a filter %s', async (_, filter, words) => {
    const { calls } = await startBalancer(fleet(2), { filter: { filter } });
    await expect(calls(1)).rejects.toThrow(new RegExp(`^The filter of "users" failed: .*${words}`));
  });

  it('refuses a server that a rule remembers after it has left', async () => {
    let first: Server | undefined;
    const rule: Rule = { choose: (servers) => (first ??= servers[0]) };
    const { picks, list } = await startBalancer(['a', 'b'], { rule });
    picks(1);
    await list.set(['b']);
    expect(() => picks(1)).toThrow(LoadBalancerPartError);
  });

  it('refuses an async predicate, and survives its rejection', async () => {
    const rule = new PredicateBasedRule({ predicate: rejecting as never });
    const { picks } = await startBalancer(fleet(2), { rule });
    expect(() => picks(1)).toThrow('a predicate must return true or false, got a promise');
    await settle();
  });

  it('serves the next call once the part works again', async () => {
    const rule: Rule = { choose: (servers, { key }) => servers[Number(key)] };
    const { picks } = await startBalancer(fleet(2), { rule });
    expect(() => picks(1, '7')).toThrow(LoadBalancerPartError);
    expect(picks(1, '1')).toEqual(['s1']);
  });

  it('sees the changes of a filter that reuses one array', async () => {
    const kept: Server[] = [];
    const filter = { filter: (servers, { key }) => ((kept[0] = servers[Number(key)]), kept) };
    const { picks } = await startBalancer(fleet(2), { filter });
    expect([...picks(1, '0'), ...picks(1, '1')]).toEqual(['s0', 's1']);
  });
});
