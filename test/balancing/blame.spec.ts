// Which server an outcome is held against, and what brings one back.
import {
  ConsistentHashRule,
  type ExecuteOptions,
  NoServersAvailableError,
  PeakEwmaRule,
  RetryRule,
  WeightedRoundRobinRule,
  ZoneAvoidanceRule,
} from 'nestjs-ribbon/core';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { fleet, refused, server, startBalancer, status, tally, times } from '../support/balancer';
import { FakeClock, seededRandom } from '../support/fake-clock';

interface Behaviour {
  ms?: number;
  result?: unknown;
}

/** Servers answer 200 after 10 ms, unless `does` says otherwise. */
async function start(...args: Parameters<typeof startBalancer>) {
  const started = await startBalancer(...args);
  const { balancer, clock } = started;
  const does: Record<string, Behaviour> = {};
  const reached: string[] = [];

  /** Resolves to the host that answered 200, or else to the status or the error's name. */
  const call = (options: ExecuteOptions = {}) =>
    balancer
      .execute(async ({ host }) => {
        const { ms = 10, result = status(200) } = does[host] ?? {};
        reached.push(host);
        await sleep(clock, ms);
        if (result instanceof Error) throw result;
        return { ...(result as { status: number }), host };
      }, options)
      .then(
        (answer) => (answer.status === 200 ? answer.host : String(answer.status)),
        (error: Error) => error.name,
      );

  async function inTurn(count: number, options: () => ExecuteOptions = () => ({}), gapMs = 200) {
    const results: Promise<string>[] = [];
    while (results.length < count) {
      results.push(call(options()));
      await clock.advance(gapMs);
    }
    return tally(await Promise.all(results));
  }

  /** As `AbortSignal.timeout`, on the test's clock. */
  function givingUpAfter(ms: number) {
    const controller = new AbortController();
    clock.schedule(ms, () => controller.abort(new DOMException('too late', 'TimeoutError')));
    return { signal: controller.signal };
  }
  return { ...started, does, reached, call, inTurn, givingUpAfter };
}

const GET = () => ({ safe: true });
const FROZEN = { ms: 1e9 };

describe('callers that give up by their own signal', () => {
  it.each([
    ['the default rule', () => undefined],
    ['PeakEwmaRule', (clock) => new PeakEwmaRule({ clock, random: seededRandom() })],
  ])('lose only a few calls to a frozen server under %s', async (_, rule) => {
    const clock = new FakeClock();
    const { does, inTurn, givingUpAfter } = await start(['a', 'b'], { clock, rule: rule(clock) });
    does.a = FROZEN;
    const { TimeoutError: lost } = await inTurn(30, () => givingUpAfter(150));
    expect(lost).toBeLessThanOrEqual(6);
  });

  it('blame nobody if no server answers in their time', async () => {
    const { does, inTurn, givingUpAfter, eventsOf } = await start(['a', 'b']);
    await inTurn(10);
    does.a = does.b = { ms: 1000 };
    expect(await inTurn(30, () => givingUpAfter(150))).toEqual({ TimeoutError: 30 });
    expect(eventsOf('server-state')).toEqual([]);
  });

  it('blame nobody if they are merely impatient', async () => {
    const { inTurn, givingUpAfter, eventsOf } = await start(['a', 'b']);
    await inTurn(10);
    expect(await inTurn(30, () => givingUpAfter(5))).toEqual({ TimeoutError: 30 });
    expect(eventsOf('server-state')).toEqual([]);
  });
});

describe('a sign of recovery', () => {
  it('brings back all servers that restarted together, once they pass their pings', async () => {
    let isAlive = true;
    const options = { ping: { isAlive: () => isAlive }, pingIntervalMs: 1000 };
    const { trip, clock, inTurn } = await start(fleet(5), options);
    for (const { host } of fleet(5)) await trip(host);
    for (isAlive of [false, true]) await clock.advance(1000);
    const shares = Object.values(await inTurn(50, GET, 20));
    expect(shares).toHaveLength(5);
    expect(Math.max(...shares)).toBeLessThanOrEqual(12);
  });

  it('is sought when a server that fails must stay in, because half are out already', async () => {
    const { does, inTurn, reachable } = await start(['a', 'b', 'c']);
    does.a = { result: status(503) };
    await inTurn(30, GET, 20);
    Object.assign(does, { a: {}, b: does.a });
    await inTurn(40, GET, 20);
    expect(reachable()).toEqual(['a', 'c']);
  });

  it('is sought from a server with an open breaker when the other one drains with 503', async () => {
    const { trip, does, inTurn } = await start(['a', 'b']);
    await trip('a');
    does.b = { result: status(503) };
    expect(await inTurn(20, GET)).toEqual({ a: 20 });
  });
});

it('a fault that all servers share is told once for each spell', async () => {
  const { does, inTurn, clock, eventsOf } = await start(['a', 'b', 'c']);
  does.a = does.b = does.c = { result: status(503) };
  await inTurn(20);
  await clock.advance(31_000);
  await inTurn(20);
  const message = 'most of its servers fail together (status 503), so none is passed over for that';
  expect(eventsOf('warning')).toMatchObject([{ message }, { message }]);
});

describe('a 429', () => {
  const REFUSING = { ms: 0, result: { status: 429, headers: { 'retry-after': '20' } } };

  it('that comes once proves nothing, whatever its Retry-After', async () => {
    const { does, inTurn } = await start(['a', 'b']);
    await inTurn(100);
    does.a = REFUSING;
    expect(await inTurn(2)).toEqual({ 429: 1, b: 1 });
    does.a = {};
    expect(await inTurn(10)).toEqual({ a: 5, b: 5 });
  });

  it('from a server in doubt keeps it out for as long as Retry-After asks', async () => {
    const { does, inTurn, describe } = await start(['a', 'b']);
    does.a = REFUSING;
    while (describe('a').state === 'up') await inTurn(1);
    does.a = {};
    expect(await inTurn(95)).toEqual({ b: 95 });
    await inTurn(100);
    expect(await inTurn(10)).toEqual({ a: 5, b: 5 });
  });

  it('from every server keeps none out', async () => {
    const { does, inTurn, reachable } = await start(['a', 'b', 'c']);
    does.a = does.b = does.c = { result: { status: 429, headers: { 'retry-after': '20' } } };
    await inTurn(30);
    expect(reachable()).toEqual(['a', 'b', 'c']);
  });

  it('does not make a quick refuser look good to PeakEwmaRule', async () => {
    const clock = new FakeClock();
    const rule = new PeakEwmaRule({ clock, random: seededRandom() });
    const { does, inTurn } = await start(['a', 'b'], { clock, rule, outlierDetection: false });
    does.a = { ms: 0, result: status(429) };
    expect((await inTurn(40)).b).toBeGreaterThanOrEqual(36);
  });

  it('never wins a race against a copy that succeeds', async () => {
    const rule = { choose: (servers) => servers[0] };
    const { does, inTurn, reached } = await start(['a', 'b'], { rule, hedge: { afterMs: 20 } });
    Object.assign(does, { a: { ms: 100 }, b: { ms: 0, result: status(429) } });
    expect([await inTurn(1, GET), reached]).toEqual([{ a: 1 }, ['a', 'b']]);
  });
});

it('a 500 goes to the caller, unless its server is known to fail more than its peers', async () => {
  const { does, inTurn } = await start(['a', 'b']);
  await inTurn(100, GET);
  does.a = { result: status(500) };
  expect(await inTurn(200, GET)).toEqual({ 500: 5, b: 195 });
});

describe('a call with a key', () => {
  async function startKeyed() {
    const started = await start(['a', 'b', 'c'], { rule: new ConsistentHashRule() });
    const keys = times(30, String);
    const key = keys.find((it) => started.picks(1, it)[0] === 'a')!;
    let turn = 0;
    const mixed = () => ({ key: keys[turn++ % keys.length], safe: true });
    await started.inTurn(60, mixed);
    return { ...started, mixed, keyed: () => ({ key, safe: true }) };
  }

  it('stays on a server that is passed over for being slow, and is not copied', async () => {
    const { does, inTurn, mixed, keyed, describe, balancer } = await startKeyed();
    does.a = { ms: 100 };
    await inTurn(60, mixed);
    expect(describe('a').cause).toBe('slow');
    expect(await inTurn(20, keyed)).toEqual({ a: 20 });
    expect(balancer.snapshot().counts.hedges).toBe(0);
  });

  it.each([FROZEN, { result: refused() }])('leaves one that does %j', async (behaviour) => {
    const { does, inTurn, mixed } = await startKeyed();
    does.a = behaviour;
    const ended = await inTurn(60, mixed, 1500);
    expect(Object.keys(ended).sort()).toEqual(['b', 'c']);
  });
});

describe('failFast', () => {
  it('rejects at once while no server is healthy, and still sends the trial', async () => {
    const circuitBreaker = { failFast: true };
    const { balancer, trip, clock, inTurn, reached } = await start(['a'], { circuitBreaker });
    await trip('a');
    const call = balancer.execute(() => 'sent');
    await expect(call).rejects.toThrow(NoServersAvailableError);
    await expect(call).rejects.toThrow('none of its 1 servers is healthy');
    await clock.advance(10_000);
    expect([await inTurn(2), reached]).toEqual([{ a: 2 }, ['a', 'a']]);
  });
});

describe('weights that differ', () => {
  const weighted = [server('a', { weight: 9 }), server('b')];

  it.each([
    [undefined, 'ZoneAvoidanceRule'],
    [new RetryRule(), 'RetryRule'],
  ])('get one warning under a rule that ignores them', async (rule, name) => {
    const { picks, list, eventsOf } = await start(weighted, { rule });
    picks(3);
    await list.set([...weighted, server('c')]);
    picks(3);
    expect(eventsOf('warning').map(({ message }) => message)).toEqual([
      `its servers have different weights, which ${name} ignores; to use them, set rule: 'WeightedRoundRobinRule'`,
    ]);
  });

  it.each([
    [weighted, new ZoneAvoidanceRule({ rule: new WeightedRoundRobinRule() })],
    [weighted, { choose: (servers) => servers[0] }],
    [[server('a', { weight: 0 }), server('b', { weight: 5 })], undefined],
  ])('get none where they count, or only drain a server', async (servers, rule) => {
    const { picks, eventsOf } = await start(servers, { rule });
    picks(3);
    expect(eventsOf('warning')).toEqual([]);
  });
});

it('a retry in a long list never returns to the server that failed', async () => {
  const rule = { choose: (servers) => servers[0] };
  const { does, inTurn, reached } = await start(fleet(200), { rule });
  does.s0 = does.s1 = { result: refused() };
  expect([await inTurn(1), reached]).toEqual([{ s2: 1 }, ['s0', 's1', 's2']]);
});
