import { describe, expect, it } from 'vitest';
import { fleet, server, startBalancer, tally } from '../../../../test/support/balancer';
import { FakeClock, settle } from '../../../../test/support/fake-clock';
import type { Server } from '../servers/server';
import { sleep } from '../../../base/src/time/waiting';
import { DiscoveryPing, DummyPing, NoOpPing, PingConstant } from '../pings/pings';

/** A ping that takes its time, and records how it is used. */
function slowPing(clock: FakeClock, delayOf: (host: string) => number) {
  const ping = {
    started: [] as string[],
    running: 0,
    mostAtOnce: 0,
    async isAlive({ host }: Server, signal: AbortSignal) {
      ping.started.push(host);
      ping.mostAtOnce = Math.max(ping.mostAtOnce, ++ping.running);
      await sleep(clock, delayOf(host), signal).finally(() => ping.running--);
      return true;
    },
  };
  return ping;
}

describe('ping rounds', () => {
  it.each([
    [undefined, 16, 300],
    [5, 5, 800],
    [1, 1, 4000],
  ])('with a concurrency of %s ping %i at once', async (pingConcurrency, atOnce, tookMs) => {
    const clock = new FakeClock();
    const ping = slowPing(clock, () => 100);
    const { reachable } = await startBalancer(fleet(40), { clock, ping, pingConcurrency });
    await clock.advance(tookMs - 1);
    expect(reachable().length).toBeLessThan(40);
    await clock.advance(1);
    expect([reachable().length, ping.mostAtOnce]).toEqual([40, atOnce]);
    expect(ping.started).toEqual(fleet(40).map(({ host }) => host));
  });

  it('never overlap, though each takes longer than the interval', async () => {
    const clock = new FakeClock();
    const ping = slowPing(clock, (host) => (host === 'slow' ? 3000 : 1));
    await startBalancer(['quick', 'slow'], { clock, ping, pingIntervalMs: 1000 });
    await clock.advance(60_000);
    const { quick, slow } = tally(ping.started);
    expect(ping.mostAtOnce).toBe(2);
    expect(slow).toBeGreaterThanOrEqual(15);
    expect(quick - slow).toBeLessThanOrEqual(1);
  });

  it('do not keep new servers waiting behind one ping that hangs', async () => {
    const clock = new FakeClock();
    const ping = slowPing(clock, (host) => (host === 'stuck' ? Infinity : 100));
    const { list, reachable } = await startBalancer(['stuck'], { clock, ping });
    await list.set(['stuck', ...fleet(10)]);
    await clock.advance(100);
    expect(reachable()).toHaveLength(10);
  });

  it('keep a server in use while its next ping runs, and skip one that has left', async () => {
    const clock = new FakeClock();
    const ping = slowPing(clock, () => 100);
    const { list, reachable } = await startBalancer(fleet(3), { clock, ping, pingConcurrency: 1 });
    await clock.advance(10_050);
    expect([ping.running, reachable().length]).toEqual([1, 3]);
    await list.set(fleet(2));
    await clock.advance(1000);
    expect(tally(ping.started)).toEqual({ s0: 2, s1: 2, s2: 1 });
  });

  it('are not undone by a list refresh', async () => {
    const ping = { isAlive: ({ host }: Server) => host === 's0' };
    const { list, reachable, eventsOf } = await startBalancer(fleet(2), { ping });
    await list.set(fleet(3));
    expect(reachable()).toEqual(['s0']);
    expect(eventsOf('server-state').filter((event) => event.server.host === 's1')).toHaveLength(1);
  });

  it('drop the verdict on a record that has changed meanwhile', async () => {
    const clock = new FakeClock();
    const ping = { isAlive: ({ status }: Server) => sleep(clock, 100).then(() => !status) };
    const { list, eventsOf } = await startBalancer(['a'], { clock, ping });
    await list.set([server('a', { status: 'DOWN' })]);
    await clock.advance(200);
    expect(eventsOf('server-state').map(({ state }) => state)).toEqual(['down']);
  });

  it('end when the balancer closes, in the midst of a ping too', async () => {
    const clock = new FakeClock();
    const ping = slowPing(clock, () => 100);
    const { balancer, events } = await startBalancer(fleet(3), { clock, ping, pingConcurrency: 1 });
    balancer.close();
    await settle();
    expect([ping.running, ping.started, clock.pendingTimers]).toEqual([0, ['s0'], 0]);
    expect(events.map(({ type }) => type)).toEqual(['servers-changed']);
  });

  it.each([
    ['throws', () => JSON.parse('{'), 'JSON', 1],
    ['rejects', () => Promise.reject(new Error('no route')), 'no route', 1],
    ['returns nonsense', () => 'yes', 'must return true or false, got "yes"', 1],
    ['hangs', () => new Promise(() => {}), 'no answer within 5000 ms', 0],
  ])('outlive a ping that %s, which counts as down', async (_, misbehave, words, reports) => {
    class FlakyPing {
      broken = true;
      isAlive = ({ host }: Server) => (this.broken && host === 'a' ? misbehave() : true);
    }
    const ping = new FlakyPing();
    const { clock, reachable, describe, eventsOf } = await startBalancer(['a', 'b'], { ping });
    await clock.advance(30_000);
    expect([reachable(), describe('a').reason]).toEqual([['b'], expect.stringContaining(words)]);
    expect(eventsOf('part-failed').map(({ error }) => error.message)).toEqual(
      Array(reports).fill(expect.stringContaining('The ping FlakyPing of "users" failed')),
    );
    ping.broken = false;
    await clock.advance(15_000);
    expect(reachable()).toEqual(['a', 'b']);
  });
});

describe('the first calls', () => {
  it('wait a moment for the slower first pings, but not for one that hangs', async () => {
    const clock = new FakeClock();
    const ping = slowPing(clock, (host) => ({ a: 10, b: 200 })[host] ?? Infinity);
    const { balancer } = await startBalancer(['a', 'b', 'c'], { clock, ping });
    const calls = [1, 2].map(() => balancer.execute(({ host }) => `${host} at ${clock.now()}`));
    await clock.advance(1000);
    expect((await Promise.all(calls)).sort()).toEqual(['a at 250', 'b at 250']);
  });
});

describe('pings without a call', () => {
  it.each([DummyPing, NoOpPing])('%o finds every server alive', async (Type) => {
    const { reachable, eventsOf } = await startBalancer(['a'], { ping: new Type() });
    expect([reachable(), eventsOf('server-state')]).toEqual([['a'], []]);
  });

  it('a subclass of DummyPing is asked', async () => {
    class Sceptic extends DummyPing {
      override isAlive() {
        return false;
      }
    }
    expect((await startBalancer(['a'], { ping: new Sceptic() })).reachable()).toEqual([]);
  });

  it('PingConstant gives its verdict at each round', async () => {
    const ping = new PingConstant();
    const { clock, reachable } = await startBalancer(['a'], { ping });
    ping.alive = false;
    await clock.advance(9999);
    expect(reachable()).toEqual(['a']);
    await clock.advance(1);
    expect(reachable()).toEqual([]);
  });

  it('DiscoveryPing follows the status in the list, without waiting for a round', async () => {
    const listed = (status: string) => [
      'a',
      server('b', { status }),
      server('c', { status: 'STARTING' }),
    ];
    const { list, reachable } = await startBalancer(listed('up'), { ping: new DiscoveryPing() });
    expect(reachable()).toEqual(['a', 'b']);
    await list.set(listed('OUT_OF_SERVICE'));
    expect(reachable()).toEqual(['a']);
  });
});

describe('markServerDown', () => {
  it('takes a server out through list refreshes, until the next round', async () => {
    const { balancer, list, clock, picks, describe } = await startBalancer(['a', 'b']);
    balancer.markServerDown('A:80');
    balancer.markServerDown('unknown:80');
    await list.set(['b', 'a']);
    expect([tally(picks(4)), describe('a').reason]).toEqual([{ b: 4 }, 'it was marked down']);
    await clock.advance(10_000);
    expect(tally(picks(4))).toEqual({ a: 2, b: 2 });
  });
});
