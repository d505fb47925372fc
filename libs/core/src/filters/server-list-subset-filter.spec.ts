import { describe, expect, it } from 'vitest';
import {
  contextOf,
  fleet,
  hostsOf,
  startBalancer,
  tally,
  times,
  zones,
} from '../../../../test/support/balancer';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock';
import type { ServerStats } from '../parts/contracts';
import type { Server } from '../servers/server';
import { ServerListSubsetFilter } from './server-list-subset-filter';
import { ZonePreferenceServerListFilter } from './zone-affinity-filters';

function create(options: object, seed = 1, clock = new FakeClock()) {
  const filter = new ServerListSubsetFilter({ ...options, clock, random: seededRandom(seed) });
  const stats: Record<string, Partial<ServerStats>> = {};
  const subset = (servers: readonly Server[]) => hostsOf(filter.filter(servers, contextOf(stats)));
  return { subset, stats, rotate: () => clock.advance(30_000) };
}

const missing = (before: string[], after: string[]) =>
  before.filter((host) => !after.includes(host));

describe('ServerListSubsetFilter', () => {
  it('keeps 20 servers, or all of a shorter list', () => {
    expect(create({}).subset(fleet(101))).toHaveLength(20);
    expect(create({ size: 1000 }).subset(fleet(101))).toHaveLength(101);
  });

  it('does not depend on the order of the list, and differs between clients', () => {
    const subset = create({ size: 5 }).subset(fleet(101));
    expect(create({ size: 5 }).subset(fleet(101).toReversed()).toReversed()).toEqual(subset);
    expect(create({ size: 5 }, 2).subset(fleet(101))).not.toEqual(subset);
  });

  it('keeps its members when servers join, and replaces only one that leaves', () => {
    const { subset } = create({ size: 5 });
    const members = subset(fleet(10));
    expect(subset(fleet(100))).toEqual(members);
    const after = subset(fleet(100).filter(({ host }) => host !== members[0]));
    expect([after.length, missing(members, after)]).toEqual([5, [members[0]]]);
    expect(subset(fleet(100))).toEqual(members);
  });

  it.each([1, 2, 3, 4])(
    'evicts the worst %i: most failures first, then most calls',
    async (count) => {
      const { subset, stats, rotate } = create({
        size: 5,
        rotateFraction: count / 5,
        maxFailures: 9,
      });
      const members = subset(fleet(5));
      stats.s1 = { failures: 1 };
      stats.s2 = { failures: 1, inFlight: 1 };
      stats.s3 = { inFlight: 1 };
      stats.s4 = { failures: 2 };
      await rotate();
      expect(missing(members, subset(fleet(20)))).toEqual(
        ['s4', 's2', 's1', 's3'].slice(0, count).sort(),
      );
    },
  );

  it('evicts those over a threshold, then the worst up to its fraction, and refills with them if it must', async () => {
    const { subset, stats, rotate } = create({
      size: 5,
      rotateFraction: 0.6,
      maxFailures: 2,
      maxInFlight: 2,
    });
    const first = subset(fleet(10));
    const [failing, swamped, busy, shaky] = first;
    stats[failing] = { failures: 3 };
    stats[swamped] = { inFlight: 3 };
    stats[busy] = { inFlight: 2 };
    stats[shaky] = { failures: 1 };
    await rotate();
    const second = subset(fleet(10));
    expect([second.length, missing(first, second)]).toEqual([5, [failing, swamped, shaky]]);
    await rotate();
    expect(subset(fleet(10).filter(({ host }) => second.includes(host)))).toEqual(second);
  });

  it('by default minds neither calls in flight nor old failures, but any new failure', async () => {
    const { subset, stats, rotate } = create({ size: 5 });
    for (const { host } of fleet(20)) stats[host] = { inFlight: 7, failures: 4 };
    const members = subset(fleet(20));
    await rotate();
    expect(subset(fleet(20))).toEqual(members);
    stats[members[1]] = { failures: 5 };
    await rotate();
    expect(missing(members, subset(fleet(20)))).toEqual([members[1]]);
  });

  it('replaces a tenth in each interval, oldest first', async () => {
    const { subset, rotate } = create({});
    const first = subset(fleet(20));
    for (let round = 1; round <= 3; round++) {
      await rotate();
      expect(missing(first, subset(fleet(2000)))).toHaveLength(2 * round);
    }
  });

  it('leaves clients spread over the servers after a rolling deployment', () => {
    const clients = times(200, (seed) => create({ size: 5 }, seed));
    const [old, next] = [fleet(40, 'old'), fleet(40, 'new')];
    let members: string[] = [];
    for (let done = 0; done <= 40; done++) {
      const servers = [...old.slice(done), ...next.slice(0, done)];
      members = clients.flatMap(({ subset }) => subset(servers));
    }
    // An even spread is 25 clients a server.
    expect(Math.max(...Object.values(tally(members)))).toBeLessThan(60);
  });

  it('chains after a zone filter, and stands in for a sick member until it is back', async () => {
    const clock = new FakeClock();
    const subset = new ServerListSubsetFilter({ size: 3, clock, random: seededRandom() });
    const filter = [new ZonePreferenceServerListFilter({ zone: 'a' }), subset];
    const { picks, balancer } = await startBalancer(zones({ a: 8, b: 8 }), { clock, filter });
    const inUse = () => [...new Set(picks(30))].sort();
    const members = inUse();
    expect(members).toEqual(times(3, () => expect.stringMatching(/^a/)));
    balancer.markServerDown(members[0]);
    expect([inUse().length, missing(members, inUse())]).toEqual([3, [members[0]]]);
    await clock.advance(10_000);
    expect(inUse()).toEqual(members);
  });
});
