import { describe, expect, it } from 'vitest';
import { fleet, refused, startBalancer, status, tally } from '../../../../test/support/balancer';

const failure = (code: string, syscall?: string) =>
  Object.assign(new Error(code), { code, syscall });

describe('the circuit breaker', () => {
  it('opens at the third transport failure in a row, and says why', async () => {
    const { fail, reply, reachable, describe } = await startBalancer(['a', 'b']);
    await fail('a', 2);
    await reply('a', 404);
    await fail('a', 2);
    expect(reachable()).toEqual(['a', 'b']);
    await fail('a');
    expect(reachable()).toEqual(['b']);
    expect(describe('a')).toMatchObject({
      state: 'open',
      reason: '3 failures in a row (refused); next trial in 10 s',
      failures: 5,
    });
  });

  it('stays open for 10, 20, then 30 s, and starts again from 10 s only after lasting health', async () => {
    const { trip, fail, reply, reachable, clock } = await startBalancer(['a', 'b']);
    const expectOutFor = async (ms: number) => {
      await clock.advance(ms - 1);
      expect(reachable()).toEqual(['b']);
      await clock.advance(1);
      expect(reachable()).toEqual(['a', 'b']);
    };
    await trip('a');
    await expectOutFor(10_000);
    for (const ms of [20_000, ...Array<number>(47).fill(30_000)]) {
      await fail('a');
      await expectOutFor(ms);
    }
    await reply('a', 200);
    await trip('a');
    await expectOutFor(30_000);
    await reply('a', 200);
    await clock.advance(30_000);
    await trip('a');
    await expectOutFor(10_000);
  });

  it('lets one trial call through, whose success closes it', async () => {
    const { trip, begin, clock, picks, eventsOf, describe } = await startBalancer(['a', 'b']);
    await trip('a');
    await clock.advance(15_000);
    expect(describe('a').consecutiveFailures).toBe(3);
    const endTrial = await begin('a');
    expect(tally(picks(10))).toEqual({ b: 10 });
    await endTrial();
    expect(tally(picks(10))).toEqual({ a: 5, b: 5 });
    expect(eventsOf('server-state').map(({ state }) => state)).toEqual(['open', 'half-open', 'up']);
  });

  it('gives another trial at once if the caller gave up, and later if the first never ends', async () => {
    const { trip, begin, clock, reachable } = await startBalancer(['a', 'b']);
    await trip('a');
    await clock.advance(10_000);
    const giveUp = await begin('a');
    await giveUp(new TypeError('a bug of the caller'));
    expect(reachable()).toEqual(['a', 'b']);
    await begin('a');
    expect(reachable()).toEqual(['b']);
    await clock.advance(10_000);
    expect(reachable()).toEqual(['a', 'b']);
  });

  it('opens once for calls that fail together, and ignores a late answer from before', async () => {
    const { begin, clock, reachable } = await startBalancer(['a', 'b']);
    const [late, ...ends] = await Promise.all(Array.from({ length: 9 }, () => begin('a')));
    for (const end of ends) await end(refused());
    await late();
    expect(reachable()).toEqual(['b']);
    await clock.advance(10_000);
    expect(reachable()).toEqual(['a', 'b']);
  });

  it('closes when a call that had no other choice succeeds', async () => {
    const { trip, fail, calls, describe } = await startBalancer(['a']);
    await trip('a');
    await fail('a', 5);
    expect(describe('a').reason).toContain('next trial in 10 s');
    await calls(1);
    expect(describe('a').state).toBe('up');
  });

  it('counts failures of DNS and TLS, and is not reset by a mistake of the caller', async () => {
    const { begin, reachable } = await startBalancer(['a', 'b']);
    const errors = [
      failure('ENOTFOUND', 'getaddrinfo'),
      new TypeError('a bug'),
      failure('CERT_HAS_EXPIRED'),
    ];
    for (const error of errors) await (await begin('a'))(error);
    expect(reachable()).toEqual(['a', 'b']);
    await (
      await begin('a')
    )(failure('ECONNRESET'));
    expect(reachable()).toEqual(['b']);
  });

  it('counts a failure once when the call is retried', async () => {
    const rule = { choose: (servers) => servers[0] };
    const { balancer, describe } = await startBalancer(['a', 'b'], { rule });
    const call = ({ host }) => (host === 'a' ? Promise.reject(refused()) : status(200));
    await balancer.execute(call);
    await balancer.execute(call);
    expect(describe('a')).toMatchObject({ state: 'up', requests: 2, failures: 2, inFlight: 0 });
  });

  it('opens at the fifth 5xx answer in a row, and never for a 4xx', async () => {
    const { reply, reachable } = await startBalancer(['a', 'b']);
    await reply('a', 500, 4);
    await reply('a', 429, 9);
    await reply('a', 503, 4);
    expect(reachable()).toEqual(['a', 'b']);
    await reply('a', 500);
    expect(reachable()).toEqual(['b']);
  });

  it.each([1, 2, 5, 6])('leaves all of %i servers in use if all answer 5xx', async (count) => {
    const { reply, reachable } = await startBalancer(fleet(count));
    for (const { host } of fleet(count)) await reply(host, 500, 7);
    expect(reachable()).toHaveLength(count);
  });

  it('takes out at most half for 5xx, also when the list shrinks, but all for transport failures', async () => {
    const { reply, trip, reachable, list } = await startBalancer(fleet(4));
    for (const host of ['s0', 's1', 's2']) {
      await reply('s3', 200, 30);
      await reply(host, 500, 5);
    }
    expect(reachable()).toEqual(['s2', 's3']);
    await list.set(fleet(2));
    expect(reachable()).toEqual(['s1']);
    await trip('s1');
    expect(reachable()).toEqual([]);
  });

  it('keeps to that half when servers that were unreachable come back with 5xx', async () => {
    const { trip, reply, reachable, clock } = await startBalancer(fleet(3));
    for (const host of ['s0', 's1']) await trip(host);
    await clock.advance(10_000);
    for (const host of ['s0', 's1']) await reply(host, 500);
    expect(reachable()).toContain('s1');
  });

  it('takes other thresholds and times', async () => {
    const circuitBreaker = { failureThreshold: 1, statusFailureThreshold: 2, baseMs: 50 };
    const { fail, reply, reachable, clock } = await startBalancer(fleet(3), { circuitBreaker });
    await fail('s0');
    await reply('s1', 502, 2);
    expect(reachable()).toEqual(['s2']);
    await clock.advance(50);
    expect(reachable()).toHaveLength(3);
  });

  it('can be switched off, also for a server that is away at the time', async () => {
    const { trip, reachable, list, reconfigure } = await startBalancer(fleet(3));
    for (const host of ['s0', 's2']) await trip(host);
    await list.set(fleet(2));
    await reconfigure({ circuitBreaker: false });
    await list.set(fleet(3));
    await trip('s1');
    expect(reachable()).toHaveLength(3);
  });
});
