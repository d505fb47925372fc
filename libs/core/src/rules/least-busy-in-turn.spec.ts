import { describe, expect, it } from 'vitest';
import { fleet, startBalancer, tally } from '../../../../test/support/balancer';
import { settle } from '../../../../test/support/fake-clock';
import { ZoneAvoidanceRule } from './zone-avoidance-rule';

describe('the default rule', () => {
  it('splits calls evenly that come one at a time', async () => {
    const { calls } = await startBalancer(fleet(3));
    expect(tally(await calls(30))).toEqual({ s0: 10, s1: 10, s2: 10 });
  });

  it('splits calls evenly that come all at once', async () => {
    const { balancer } = await startBalancer(fleet(3));
    for (let left = 300; left > 0; left--) void balancer.execute(() => new Promise(() => {}));
    await settle();
    expect(balancer.snapshot().servers.map(({ inFlight }) => inFlight)).toEqual([100, 100, 100]);
  });

  it('passes a server that has clearly more calls in flight, and not one that has a few more', async () => {
    const { load, picks } = await startBalancer(['a', 'b', 'c']);
    await load({ a: 10, b: 12, c: 13 });
    expect(Object.keys(tally(picks(30))).sort()).toEqual(['a', 'b']);
  });

  it('gives a server that fails at once no more than its own turns', async () => {
    const { load, reply, picks } = await startBalancer(['a', 'b', 'c']);
    await reply('a', 404);
    await load({ b: 5, c: 5 });
    expect(tally(picks(30)).a).toBe(10);
  });

  it('does not count a call that is overdue, which may be a long poll', async () => {
    const { load, calls, clock } = await startBalancer(['a', 'b']);
    await calls(20);
    await load({ a: 1 });
    expect(tally(await calls(10))).toEqual({ b: 10 });
    await clock.advance(2000);
    expect(tally(await calls(10))).toEqual({ a: 5, b: 5 });
  });

  it('takes plain turns for a user who names it', async () => {
    const { load, picks } = await startBalancer(['a', 'b'], { rule: new ZoneAvoidanceRule() });
    await load({ a: 10 });
    expect(tally(picks(10))).toEqual({ a: 5, b: 5 });
  });
});
