import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FakeClock, settle } from '../../../../test/support/fake-clock';
import { LoadBalancer, type LoadBalancerInit } from '../balancer/load-balancer';
import { sleep } from '../../../base/src/time/waiting';

const refused = Object.assign(new Error('refused'), { code: 'ECONNREFUSED', syscall: 'connect' });
const reset = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
const status = (code: number, headers = {}) => ({ status: code, headers });

/** What a server does: after `ms`, it returns or throws `result`. */
type Script = Record<string, { ms?: number; result: unknown }>;

async function setUp(options: Partial<LoadBalancerInit> = {}) {
  const clock = new FakeClock();
  const rule = { choose: (servers) => servers[0] };
  const init = { name: 'users', listOfServers: 'a,b,c', rule, clock, random: () => 0, ...options };
  const balancer = await new LoadBalancer(init).ready();
  onTestFinished(() => balancer.close());
  const attempts: string[] = [];
  const signals: AbortSignal[] = [];

  /** Resolves to what the call gave, once `forMs` have passed. */
  async function call(script: Script, callOptions = {}, forMs = 20_000) {
    const startedAt = clock.now();
    const result = balancer
      .execute(
        async ({ host }, signal) => {
          attempts.push(`${host}@${clock.now() - startedAt}`);
          signals.push(signal);
          const { ms, result } = script[host] ?? { result: host };
          if (ms) await sleep(clock, ms);
          if (result instanceof Error) throw result;
          return result;
        },
        { idempotent: true, ...callOptions },
      )
      .catch((error) => error);
    await clock.advance(forMs);
    return result;
  }
  const counts = () => balancer.snapshot().counts;
  return { balancer, clock, attempts, signals, call, counts };
}

const all = (result: unknown, ms = 0): Script => ({
  a: { result, ms },
  b: { result, ms },
  c: { result, ms },
});

describe('execute', () => {
  it('takes a function for unsafe unless told otherwise', async () => {
    const { call, attempts } = await setUp();
    expect(
      await call({ a: { result: refused }, b: { result: reset } }, { idempotent: undefined }),
    ).toBe(reset);
    expect(attempts).toEqual(['a@0', 'b@0']);
  });

  it("passes on the function's own error, and blames nobody", async () => {
    const { call, attempts, balancer } = await setUp();
    const bug = new TypeError('bug');
    expect(await call({ a: { result: bug } })).toBe(bug);
    expect([attempts, balancer.statsOf('a').failures]).toEqual([['a@0'], 0]);
  });

  it.each(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'])(
    'blames the server for a bare %s, without proof that nothing left',
    async (code) => {
      const { call, balancer } = await setUp();
      const bare = Object.assign(new Error(code), { code });
      expect(await call({ a: { result: bare } }, { idempotent: false })).toBe(bare);
      expect(balancer.statsOf('a').failures).toBe(1);
    },
  );

  it('blames nobody when this machine is out of sockets', async () => {
    const { call, balancer } = await setUp();
    const exhausted = Object.assign(new Error('EMFILE'), { code: 'EMFILE', syscall: 'connect' });
    expect(await call(all(exhausted))).toBe(exhausted);
    expect(balancer.snapshot().servers.map(({ failures }) => failures)).toEqual([0, 0, 0]);
  });

  it('reads a status from a response, returned or thrown', async () => {
    const { call } = await setUp();
    const thrown = Object.assign(new Error('bad'), { response: status(502) });
    expect(
      await call({ a: { result: new Response('', { status: 503 }) }, b: { result: thrown } }),
    ).toBe('c');
  });

  it("does not take a value's own status field for one", async () => {
    const { call } = await setUp();
    expect(await call({ a: { result: { status: 503 } } })).toEqual({ status: 503 });
  });

  it('ends an attempt at readTimeoutMs even if the function ignores its signal', async () => {
    const { call, attempts, signals } = await setUp({ readTimeoutMs: 100 });
    expect(await call({ a: { ms: 5000, result: 'late' } })).toBe('b');
    expect(attempts).toEqual(['a@0', 'b@100']);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
  });

  it('does not run for a signal that has aborted', async () => {
    const { call, attempts, balancer } = await setUp();
    expect(await call({}, { signal: AbortSignal.abort('stop') })).toBe('stop');
    expect([attempts, balancer.statsOf('a').inFlight]).toEqual([[], 0]);
  });
});

describe('when no attempt is answered', () => {
  it('the caller gets the last error of one that may have been processed', async () => {
    const { call } = await setUp();
    expect(await call({ ...all(refused), b: { result: reset } })).toBe(reset);
  });
});

describe('waits between attempts', () => {
  it('double, up to a limit', async () => {
    const { call, attempts } = await setUp({
      retry: { sameServer: 1, backoff: { baseMs: 100, maxMs: 500 } },
    });
    await call(all(status(503)));
    expect(attempts).toEqual(['a@0', 'a@100', 'b@300', 'b@700', 'c@1200', 'c@1700']);
  });

  it('respect Retry-After on the same server, and not on the next', async () => {
    const { call, attempts } = await setUp({ retry: { sameServer: 1 } });
    await call({ a: { result: status(503, { 'retry-after': '2' }) } });
    expect(attempts).toEqual(['a@0', 'a@2000', 'b@2000']);
  });

  it('respect a Retry-After date', async () => {
    vi.setSystemTime(new Date('2030-01-01T00:00:00Z'));
    onTestFinished(() => void vi.useRealTimers());
    const { call, attempts } = await setUp({ retry: { sameServer: 1 } });
    await call({ a: { result: status(503, { 'retry-after': 'Tue, 01 Jan 2030 00:00:03 GMT' }) } });
    expect(attempts).toEqual(['a@0', 'a@3000', 'b@3000']);
  });

  it.each([
    ['is too long', '60', {}],
    ['passes the deadline', '2', { deadlineMs: 1000 }],
  ])('give way to the next server when Retry-After %s', async (_, seconds, options) => {
    const { call, attempts } = await setUp({ retry: { sameServer: 1 } });
    await call({ a: { result: status(503, { 'retry-after': seconds }) } }, options);
    expect(attempts).toEqual(['a@0', 'b@0']);
  });

  it('are not begun when they would pass the deadline', async () => {
    const { call } = await setUp({ deadlineMs: 100, retry: { backoff: { baseMs: 100 } } });
    expect(await call(all(status(503)), {}, 0)).toEqual(status(503));
  });

  it('do not lead to a server that has left meanwhile', async () => {
    const options = { retry: { backoff: { baseMs: 100 } } };
    const { call, balancer, clock } = await setUp(options);
    clock.schedule(50, () => void balancer.reconfigure({ ...options, listOfServers: 'a,c' }));
    expect(await call({ a: { result: refused } })).toBe('c');
  });
});

describe('a deadline', () => {
  it('covers all attempts, and does not blame one that had little time', async () => {
    const { call, balancer } = await setUp({ deadlineMs: 100 });
    const error = await call({ a: { ms: 90, result: status(503) }, b: { ms: 50, result: 'late' } });
    expect(error).toMatchObject({ code: 'ERR_DEADLINE_EXCEEDED', deadlineMs: 100 });
    expect(balancer.statsOf('b')).toMatchObject({ requests: 1, failures: 0, inFlight: 0 });
  });

  it('that is used up sends nothing', async () => {
    const { call, attempts } = await setUp();
    expect(await call({}, { deadlineMs: 0 })).toMatchObject({ code: 'ERR_DEADLINE_EXCEEDED' });
    expect(attempts).toEqual([]);
  });

  it('leaves no timer behind', async () => {
    const { call, clock } = await setUp({
      deadlineMs: 100,
      readTimeoutMs: 50,
      hedge: { afterMs: 20 },
    });
    await settle();
    const before = clock.pendingTimers;
    await call({}, {}, 0);
    expect(clock.pendingTimers).toBe(before);
  });
});

describe('the retry budget', () => {
  it('allows 20% of the calls plus 10 a second, over 10 seconds', async () => {
    const { call, counts, clock, balancer } = await setUp({ circuitBreaker: false });
    for (let made = 0; made < 500; made++) await call({ a: { result: status(503) } }, {}, 0);
    expect(counts()).toMatchObject({ calls: 500, retries: 200, picks: 700 });
    expect(counts().denied).toBe(300);
    await clock.advance(10_000);
    expect(balancer.snapshot().retryBudget).toBe(100);
  });

  it('can be switched off', async () => {
    const { call, counts } = await setUp({ circuitBreaker: false, retry: { budget: false } });
    for (let made = 0; made < 200; made++) await call(all(status(503)), {}, 0);
    expect(counts()).toMatchObject({ retries: 400, denied: 0 });
  });
});

describe('the next server', () => {
  it('is a sick one only while there is no real answer', async () => {
    const { call, attempts, balancer } = await setUp({ listOfServers: 'a,b' });
    balancer.markServerDown('b');
    expect(await call({ a: { result: status(503) } }, {}, 0)).toEqual(status(503));
    expect(await call({ a: { result: refused } }, {}, 0)).toBe('b');
    expect(attempts).toEqual(['a@0', 'a@0', 'b@0']);
  });

  it('is never a drained one', async () => {
    const { call } = await setUp({ listOfServers: ['a', { host: 'b', port: 80, weight: 0 }] });
    expect(await call({ a: { result: refused } })).toBe(refused);
  });

  it('is the same one after a dropped connection, where there is no other', async () => {
    const { call, attempts } = await setUp({ listOfServers: 'a' });
    await call({ a: { result: reset } });
    expect(attempts).toEqual(['a@0', 'a@0', 'a@0']);
  });
});

describe('hedging', () => {
  const hedge = { afterMs: 50 };

  it('sends no copy of a quick call', async () => {
    const { call, attempts } = await setUp({ hedge });
    await call({ a: { ms: 49, result: 'a' } });
    expect(attempts).toEqual(['a@0']);
  });

  it.each([
    ['the copy', 500, 'b', [true, false]],
    ['the first', 55, 'a', [false, true]],
  ])('lets %s win, and cancels the other without blame', async (_, ms, winner, aborted) => {
    const { call, attempts, signals, balancer } = await setUp({ hedge });
    expect(await call({ a: { ms, result: 'a' }, b: { ms: 10, result: 'b' } })).toBe(winner);
    expect(attempts).toEqual(['a@0', 'b@50']);
    expect(signals.map((signal) => signal.aborted)).toEqual(aborted);
    expect(balancer.snapshot().servers.map((s) => s.failures + s.inFlight)).toEqual([0, 0, 0]);
  });

  it('waits for the first when the copy fails', async () => {
    const { call, attempts } = await setUp({ hedge });
    expect(await call({ a: { ms: 500, result: 'a' }, b: { result: status(503) } })).toBe('a');
    expect(attempts).toEqual(['a@0', 'b@50']);
  });

  it("waits for the first when the copy meets an error of the caller's", async () => {
    const { call } = await setUp({ hedge });
    expect(await call({ a: { ms: 500, result: 'a' }, b: { result: new Error('no token') } })).toBe(
      'a',
    );
  });

  it('retries elsewhere when both fail', async () => {
    const { call, attempts } = await setUp({ hedge });
    expect(await call({ a: { ms: 100, result: reset }, b: { result: reset } })).toBe('c');
    expect(attempts).toEqual(['a@0', 'b@50', 'c@100']);
  });

  it('does not retry past a real answer that was not to be retried', async () => {
    const { call } = await setUp({ hedge, listOfServers: 'a,b' });
    expect(await call({ a: { ms: 100, result: refused }, b: { result: status(500) } })).toEqual(
      status(500),
    );
  });

  it.each([
    ['that is not idempotent', {}, { idempotent: false }],
    ['that refuses retries', {}, { retry: false }],
    ['when the budget is spent', { retry: { budget: { ratio: 0, minPerSecond: 0 } } }, {}],
    ['without another healthy server', { listOfServers: 'a' }, {}],
  ])('sends no copy of a call %s', async (_, options, callOptions) => {
    const { call, attempts } = await setUp({ hedge, ...options });
    expect(await call({ a: { ms: 500, result: 'a' } }, callOptions)).toBe('a');
    expect(attempts).toEqual(['a@0']);
  });

  it('ends both copies at the deadline', async () => {
    const { call, signals } = await setUp({ hedge, deadlineMs: 200 });
    expect(await call(all('late', 1000))).toMatchObject({ code: 'ERR_DEADLINE_EXCEEDED' });
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
  });

  it('learns a percentile from recent calls', async () => {
    const { call, attempts, counts } = await setUp({ hedge: { percentile: 90 } });
    for (let ms = 1; ms <= 50; ms++) await call({ a: { ms, result: 'a' } }, {}, ms);
    expect(counts().hedges).toBe(0);
    await call({ a: { ms: 500, result: 'a' } });
    expect(attempts.slice(-2)).toEqual(['a@0', 'b@45']);
  });
});
