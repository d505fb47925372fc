import { PeakEwmaRule, type Random, type Rule } from 'nestjs-ribbon/core';
import { describe, expect, it } from 'vitest';
import { executing } from '../../apps/bench/src/worlds/executing';
import { fault, route, world } from '../../apps/bench/src/worlds/named';
import { trace } from '../../apps/bench/src/worlds/play';
import type { Effect, Fault } from '../../apps/bench/src/worlds/world';
import { ManualList, server, times } from '../support/balancer';

/** Half of what the ten servers can take. An even share is 0.1. */
const CALLS_PER_SECOND = 250;
/** The eleventh server, which is not listed at first. */
const NEW = 10;

const peakEwma = (random: Random) => new PeakEwmaRule({ random });

const alwaysTheFastest = (): Rule => ({
  choose(servers, context) {
    const latencyOf = (server) => context.statsOf(server).meanLatencyMs ?? 0;
    return servers.reduce((best, server) => (latencyOf(server) < latencyOf(best) ? server : best));
  },
});

/**
 * 100 balancers that share nothing call ten servers of one worker, so a stampede shows as a queue.
 * Returns a function that tells what the servers got between two seconds.
 */
async function play(
  createRule: (random: Random) => Rule,
  seconds: number,
  faults: Fault[] = [],
  newServerJoinsAt = Infinity,
) {
  const servers = times(11, (at) => server('127.0.0.1', { port: at + 1 }));
  const clients = executing((clock, random) => {
    const list = new ManualList(servers.slice(0, NEW));
    // All clients learn of it in the same instant, as from a registry's watch.
    clock.schedule(1000 * newServerJoinsAt, () => void list.set(servers));
    // Without breaker or retries, all that happens is the rule's doing.
    const rule = createRule(random);
    return { serverList: list, updater: list, rule, retry: false, circuitBreaker: false };
  });
  const load = { callers: 100, perSecond: CALLS_PER_SECOND, durationMs: 1000 * seconds };
  const routes = [route(20, { method: 'POST', timeoutMs: Infinity })];
  const { records } = await trace(world(11, { workers: 1, routes, faults, ...load }), clients, 1);

  const open: number[][] = servers.map(() => []);
  const arrivals = records.map(({ attempts: [{ server, atMs, endedAtMs }] }) => {
    open[server] = [...open[server].filter((endsAt) => endsAt > atMs), endedAtMs];
    return { server, second: Math.floor(atMs / 1000), queue: open[server].length - 1 };
  });
  const between = (from: number, until: number) =>
    arrivals.filter(({ second }) => second >= from && second < until);
  const shareIn = (calls: typeof arrivals, server: number) =>
    calls.filter((call) => call.server === server).length / calls.length;

  return (from: number, until: number) => {
    const seen = between(from, until);
    const bySecond = times(until - from, (at) => between(from + at, from + at + 1));
    return {
      shareOf: (server: number) => shareIn(seen, server),
      /** The most that any server got in any second. */
      peakShare: Math.max(
        ...bySecond.flatMap((calls) => servers.map((_, at) => shareIn(calls, at))),
      ),
      longestQueue: Math.max(...seen.map(({ queue }) => queue)),
    };
  };
}

describe('100 independent clients', { timeout: 120_000 }, () => {
  it('stampede if each takes the server that it finds fastest', async () => {
    const { peakShare, longestQueue } = (await play(alwaysTheFastest, 10))(0, 10);
    expect(peakShare).toBeGreaterThan(0.5);
    expect(longestQueue).toBeGreaterThan(50);
  });

  it('under PeakEwmaRule stampede neither a faster server nor a new one', async () => {
    const during = await play(peakEwma, 30, [fault({ name: 'slow', times: 0.5 }, 1, 0, 30)], 20);
    const [steady, joined] = [during(0, 20), during(20, 30)];
    expect(steady.shareOf(0)).toBeGreaterThan(0.15);
    expect(joined.shareOf(NEW)).toBeGreaterThan(0.03);
    for (const { peakShare, longestQueue } of [steady, joined]) {
      expect(peakShare).toBeLessThan(0.35);
      expect(longestQueue).toBeLessThan(25);
    }
  });

  it.each<[string, Effect]>([
    ['is five times slower', { name: 'slow', times: 5 }],
    ['fails at once', { name: 'status', status: 503 }],
  ])(
    'under PeakEwmaRule shun a server that %s, and return gently when it recovers',
    async (_, effect) => {
      const during = await play(peakEwma, 90, [fault(effect, 1, 5, 30)]);
      expect(during(5, 15).shareOf(0)).toBeLessThan(0.07);
      expect(during(15, 30).shareOf(0)).toBeLessThan(0.03);
      expect(during(30, 80).peakShare).toBeLessThan(0.25);
      expect(during(80, 90).shareOf(0)).toBeGreaterThan(0.08);
    },
  );
});
