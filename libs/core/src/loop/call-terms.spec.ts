import { getEventListeners } from 'node:events';
import { describe, expect, it } from 'vitest';
import { fleet, refused, startBalancer, status, times } from '../../../../test/support/balancer';
import { sleep } from '../../../base/src/door';
import type { CallRecord } from '../calls/call-record';
import type { Exchange, Outcome } from '../calls/exchange';
import { scopeWith } from '../scope/call-scope';
import { type Inheritance, ServedRequest } from '../scope/served-request';

const answer = (code: number): Outcome => ({
  kind: 'answered',
  rejected: false,
  result: code,
  status: code,
});

async function setUp(options = {}, servers = fleet(3)) {
  const started = await startBalancer(servers, options);
  const { balancer, clock } = started;
  const records: CallRecord[] = [];
  const told: (number | undefined)[] = [];
  balancer.onCall((record) => records.push(record));

  /** Resolves to the status, or the code of the error. */
  function call(route: string, ms: number, own = {}, code = 200, more: Partial<Exchange> = {}) {
    const safe = route.startsWith('GET');
    const exchange: Exchange = {
      route,
      safe,
      idempotent: safe,
      replayable: true,
      onCancel: () => () => {},
      send: (_, __, ___, waitMs) => (told.push(waitMs), sleep(clock, ms).then(() => answer(code))),
      ...more,
    };
    return balancer
      .run(exchange, balancer.resolve(route, own))
      .catch((error) => error.code ?? error);
  }
  async function finish<T>(work: Promise<T>, ms = 5000) {
    await clock.advance(ms);
    return work;
  }
  return {
    ...started,
    records,
    told,
    call,
    finish,
    within: <T>(given: object, work: () => T) => scopeWith(given, clock)(work),
    serve: (inheritance: Inheritance) => new ServedRequest(clock, inheritance),
    blamed: () => balancer.snapshot().servers.filter((it) => it.failures || it.state !== 'up'),
  };
}

const LATE = 'ERR_DEADLINE_EXCEEDED';

describe('resolved options', () => {
  it("are the call's over the scope's over the route's, field by field", async () => {
    const route = { route: 'GET /a/:id', key: 'r', safe: false, readTimeoutMs: 1, lane: 'r' };
    const { balancer, within } = await setUp({ routes: [{ ...route, retry: { nextServer: 1 } }] });
    const outer = { key: 'outer', headers: { A: 'outer', b: 1, c: undefined } };
    const inner = { readTimeoutMs: 2, retry: { sameServer: 1 }, headers: { a: ['x', 'y'] } };
    const own = { readTimeoutMs: 0, lane: undefined };
    const resolved = within(outer, () => within(inner, () => balancer.resolve('GET /a/1', own)));
    expect(resolved).toMatchObject({
      routeName: 'GET /a/:id',
      key: 'outer',
      safe: false,
      readTimeoutMs: 0,
      retry: { nextServer: 1, sameServer: 1 },
    });
    expect(resolved.headers).toEqual({ a: 'x, y', b: '1', 'x-lane': 'r' });
  });

  it.each([
    [{}, undefined],
    [{ split: { b: 0 } }, undefined],
    [{ split: { b: 1e-6 } }, { 'x-lane': 'a' }],
    [{ split: { b: 100 }, header: 'X-Track' }, { 'x-track': 'b' }],
  ])('under the lanes %j tell the server %j', async (lanes, headers) => {
    const { balancer } = await setUp({ lanes: { key: 'track', default: 'a', ...lanes } });
    expect(balancer.resolve('GET /').headers).toEqual(headers);
  });

  it.each([
    [{ headers: { 'a b': 'c' } }, 'expected the name of a header'],
    [{ headers: { 'Content-Length': '1' } }, '"content-length" belongs to one request'],
    [
      { headers: { token: 'secret\r\n' } },
      /the value of "token" must be one line of Latin-1 text$/,
    ],
    [{ headers: new Headers() }, 'expected a plain object'],
    [{ totalMs: -1 }, 'withOptions.totalMs: expected a number from 0'],
    [{ signal: {} }, 'withOptions.signal: expected AbortSignal'],
  ])('refuse %j', async (given, message) => {
    const { within } = await setUp();
    expect(() => within(given, () => {})).toThrow(message);
  });

  it("hold a server to its route's deadline, and not to a caller's", async () => {
    const { call, finish, blamed } = await setUp({ routes: [{ route: '/', deadlineMs: 50 }] });
    expect([await finish(call('PUT /', 99, { deadlineMs: 60 })), blamed().length]).toEqual([
      LATE,
      0,
    ]);
    expect([await finish(call('PUT /', 99)), blamed().length]).toEqual([LATE, 1]);
  });
});

describe('totalMs', () => {
  it('is one limit for all calls, after which none is sent', async () => {
    const { call, within, finish, told, blamed } = await setUp();
    const all = async () => [
      await call('PUT /', 60),
      await call('PUT /', 60),
      await call('PUT /', 1),
    ];
    expect(await finish(within({ totalMs: 100 }, all))).toEqual([200, LATE, LATE]);
    expect([told, blamed()]).toEqual([[undefined, undefined], []]);
  });

  it('lengthens no limit, and leaves no timer', async () => {
    const { call, within, finish, clock } = await setUp({ deadlineMs: 50 });
    expect(await finish(within({ totalMs: 900 }, () => call('GET /', 60)))).toBe(LATE);
    const inner = () => within({ totalMs: 900 }, () => call('GET /', 30));
    expect(await finish(within({ totalMs: 20 }, inner))).toBe(LATE);
    const timers = clock.pendingTimers;
    expect(await finish(within({ totalMs: 1e6 }, () => call('GET /', 1)))).toBe(200);
    expect(clock.pendingTimers).toBeLessThanOrEqual(timers);
  });
});

describe("a scope's signal", () => {
  it('cancels all calls within, by one listener, and sends no later one', async () => {
    const { call, within, finish, told, blamed, balancer, clock } = await setUp();
    const controller = new AbortController();
    const { signal } = controller;
    const inner = { signal: new AbortController().signal };
    const start = () => within({ signal }, () => within(inner, () => call('PUT /', 500)));
    const calls = Promise.all(times(20, start));
    await clock.advance(10);
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort('enough');
    expect(new Set([...(await calls), await finish(start())])).toEqual(new Set(['enough']));
    expect([told.length, blamed(), balancer.snapshot().counts.failed]).toEqual([20, [], 0]);
  });
});

describe('an inherited deadline', () => {
  it.each([
    ['safe', [LATE, 200, LATE, 200]],
    ['all', [LATE, LATE, LATE, LATE]],
    [undefined, [200, 200, 200, 200]],
  ] as const)('that covers %s calls gives %j', async (covers, expected) => {
    const { call, serve, finish } = await setUp();
    const calls = () => [
      call('GET /', 99),
      call('PUT /', 99),
      call('PUT /', 99, { safe: true }),
      call('GET /', 99, { safe: false }),
    ];
    expect(await finish(Promise.all(serve({ covers, timeoutMs: 50 }).run(calls)))).toEqual(
      expected,
    );
  });

  it('blames no server and holds no call back, however often it passes', async () => {
    const { call, serve, finish, blamed, balancer } = await setUp();
    for (let round = 0; round < 20; round++) {
      const start = () => serve({ covers: 'safe', timeoutMs: 5 }).run(() => call('GET /', 20));
      expect(new Set(await finish(Promise.all(times(20, start)), 10))).toEqual(new Set([LATE]));
    }
    expect([blamed(), balancer.snapshot().overload]).toEqual([[], undefined]);
  });

  it('ends calls at a hang-up, as the protocol would, and starts no more', async () => {
    const { call, serve, finish, told, clock, balancer } = await setUp();
    const served = serve({ covers: 'safe' });
    const cancelError = (reason: unknown) => `cancelled: ${(reason as Error).name}`;
    const get = () => call('GET /', 99, {}, 200, { cancelError });
    clock.schedule(10, () => served.hungUp());
    const results = await finish(served.run(async () => [await get(), await get()]));
    expect(results).toEqual(['cancelled: AbortError', 'cancelled: AbortError']);
    expect([told.length, balancer.snapshot().counts.failed]).toEqual([1, 0]);
  });

  it('is lifted by the answer, which leaves headers and lane', async () => {
    const { call, serve, finish, clock, balancer, within } = await setUp();
    const served = serve({ covers: 'all', timeoutMs: 50, lane: 'dev', headers: { id: '7' } });
    clock.schedule(10, () => served.answered());
    clock.schedule(20, () => served.hungUp());
    const later = async () => [
      await call('GET /', 99),
      await call('GET /', 99),
      balancer.resolve('GET /').headers,
    ];
    expect(await finish(served.run(() => within({}, later)))).toEqual([
      200,
      200,
      { id: '7', 'x-lane': 'dev' },
    ]);
  });

  it('is told to the server with the shortest limit, and excuses one that obeys it', async () => {
    const { call, serve, finish, told, balancer, blamed } = await setUp({ retry: false });
    balancer.tellWaits();
    const timeLimit = { ms: 30, error: () => new Error() };
    const calls = async () => [
      await call('GET /', 10.5, {}, 200, { timeLimit }),
      await call('PUT /', 0),
      await call('PUT /', 0, { deadlineMs: 700 }),
      await call('GET /', 88, {}, 504),
    ];
    const served = serve({ covers: 'safe', timeoutMs: 100 });
    expect(await finish(served.run(calls))).toEqual([200, 200, 200, 504]);
    expect([told, blamed()]).toEqual([[30, undefined, 700, 90], []]);
  });

  it('belongs to one request, and keeps what withOptions adds within it', async () => {
    const { serve, within, balancer } = await setUp();
    const [one, other] = [serve({ lane: 'one' }), serve({})];
    const seen = () => balancer.resolve('GET /').headers;
    expect(
      one.run(() => within({ headers: { a: 'b' } }, () => [one.run(seen), other.run(seen)])),
    ).toEqual([{ a: 'b', 'x-lane': 'one' }, undefined]);
  });
});

describe('classify', () => {
  it('decides on retries and health, and the caller gets the real answer', async () => {
    const { call, finish, records, blamed } = await setUp();
    const classify = (subject: string) => (subject === 'errors' ? 503 : undefined);
    expect(await finish(call('GET /', 1, { classify }, 200, { subjectOf: () => 'errors' }))).toBe(
      200,
    );
    expect([records[0]!.attempts.map((it) => it.status), blamed().length]).toEqual([
      [503, 503, 503],
      3,
    ]);
  });

  it('cannot have a body sent again that can be read only once', async () => {
    const { call, finish, told } = await setUp();
    await finish(call('PUT /', 1, { classify: () => 'unsent' }, 200, { replayable: false }));
    expect(told).toHaveLength(1);
  });

  it.each([() => JSON.parse('{'), async () => JSON.parse('{')])(
    'that fails is reported',
    async (classify) => {
      const { call, finish, eventsOf } = await setUp();
      expect(await finish(call('GET /', 1, { classify }))).toBe(200);
      expect(eventsOf('part-failed')).toHaveLength(1);
    },
  );
});

describe('onCall', () => {
  it('is told the route, lane, outcome, time and attempts', async () => {
    const lanes = { key: 'track', default: 'stable' };
    const { call, finish, records } = await setUp({ lanes, routes: [{ route: '/a/:name' }] });
    await finish(call('GET /a/ann', 7, { lane: 'dev' }));
    await finish(call('GET /b/42', 1));
    const attempts = [{ outcome: 'answered', lane: 'stable', ms: 7 }];
    expect(records).toMatchObject([
      {
        service: 'users',
        route: '/a/:name',
        lane: 'dev',
        outcome: 'answered',
        status: 200,
        failed: false,
        ms: 7,
        attempts,
        retryRefused: undefined,
      },
      { route: 'GET /b/*', lane: undefined },
    ]);
  });

  it.each([
    ['off', { retry: false }, 'GET /', 503],
    ['status', {}, 'GET /', 500],
    ['not-idempotent', {}, 'POST /', 503],
    ['attempts', { retry: { nextServer: 1 } }, 'GET /', 503],
    ['no-server', { retry: { nextServer: 9 } }, 'GET /', 503],
    ['deadline', { deadlineMs: 50, retry: { backoff: { baseMs: 900 } } }, 'GET /', 503],
    ['budget', { retry: { budget: { ratio: 0, minPerSecond: 0 } } }, 'GET /', 503],
    [undefined, {}, 'GET /', 404],
  ])('gives the refusal %s under %j', async (refusal, options, route, code) => {
    const { call, finish, records } = await setUp(options);
    await finish(call(route, 1, {}, code));
    expect(records).toMatchObject([{ status: code, failed: code >= 500, retryRefused: refusal }]);
  });

  it('gives no refusal for a call that a retry has saved', async () => {
    const { balancer, records } = await setUp();
    let made = 0;
    await balancer.execute(() => (made++ ? status(200) : Promise.reject(refused())));
    expect(records).toMatchObject([{ route: undefined, failed: false, retryRefused: undefined }]);
  });

  it('is told of calls that went nowhere, and cannot fail one', async () => {
    const { call, finish, records, balancer, eventsOf } = await setUp();
    await finish(call('GET /', 1, { match: { a: 'b' } }));
    await finish(call('GET /', 1, { deadlineMs: 0 }));
    expect(records).toMatchObject([
      { outcome: 'unsent', code: 'ERR_NO_SERVERS', failed: true, attempts: [] },
      { outcome: 'unsent', code: LATE, failed: true, attempts: [] },
    ]);
    balancer.onCall(() => JSON.parse('{'));
    expect([await finish(call('GET /', 1)), eventsOf('part-failed').length]).toEqual([200, 1]);
  });
});
