// Traffic on which a balancer that acts on guesses does harm.
import type { ServerResponse } from 'node:http';
import { ConsistentHashRule, type ExecuteOptions, RoundRobinRule } from 'nestjs-ribbon/core';
import { describe, expect, it, vi } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startUsers } from '../support/app';
import { answer, neverAnswer, startBackends } from '../support/backend';
import { fleet, refused, startBalancer, status, tally, times, zones } from '../support/balancer';
import { FakeClock, seededRandom } from '../support/fake-clock';

const never = () => new Promise<never>(() => {});

/** Servers answer after 10 ms, unless `does` says otherwise. */
async function start(...args: Parameters<typeof startBalancer>) {
  const started = await startBalancer(...args);
  const { balancer, clock } = started;
  const does: Record<string, () => unknown> = {};
  const reached: string[] = [];
  const usual = () => sleep(clock, 10).then(() => status(200));

  async function traffic(
    count: number,
    gapMs = 20,
    optionsOf: (call: number) => ExecuteOptions = () => ({ safe: true }),
  ) {
    for (let index = 0; index < count; index++) {
      const work = ({ host }) => (reached.push(host), (does[host] ?? usual)());
      void balancer.execute(work, optionsOf(index)).catch(() => {});
      await clock.advance(gapMs);
    }
  }
  return { ...started, does, reached, usual, traffic };
}

it.each([
  ['the default rule', undefined],
  ['round robin', new RoundRobinRule()],
])("a GET that keeps its server's only thread for 30 s runs once under %s", async (_, rule) => {
  const { balancer, clock, does, usual, traffic } = await start(fleet(10), { rule });
  await traffic(200);
  let runs = 0;
  const costly = ({ host }) => {
    const done = sleep(clock, 30_000).then(() => delete does[host]);
    does[host] = () => done.then(usual);
    return done.then(() => ++runs);
  };
  const result = balancer.execute(costly, { safe: true });
  await traffic(1300, 50);
  expect([await result, runs]).toEqual([1, 1]);
  expect(balancer.snapshot().counts.hedges).toBeGreaterThan(0);
});

it('the last of a chain of three services gets under twice the requests when it answers 503', async () => {
  const clock = new FakeClock();
  const chain = await Promise.all(times(3, () => startBalancer(fleet(3), { clock })));
  let requests = 0;
  const call = (hop: number) =>
    hop === chain.length
      ? (requests++, status(503))
      : chain[hop].balancer.execute(() => call(hop + 1), { safe: true });
  for (let left = 300; left > 0; left--) await Promise.all([call(0), clock.advance(200)]);
  expect(requests).toBeLessThan(450);
});

it('keys stay on a slow server that fails no more than its peers', async () => {
  const { clock, does, reached, traffic, picks, describe } = await start(['a', 'b', 'c'], {
    rule: new ConsistentHashRule(),
  });
  const random = seededRandom();
  const share = times(3000, (index) => picks(1, String(index % 50))[0]).filter(
    (it) => it === 'a',
  ).length;
  for (const [host, ms] of Object.entries({ a: 100, b: 10, c: 10 }))
    does[host] = () => sleep(clock, ms).then(() => status(random() < 0.01 ? 500 : 200));
  await traffic(3000, 20, (index) => ({ key: String(index % 50), safe: true }));
  expect([tally(reached).a, describe('a').cause]).toEqual([share, 'slow']);
});

describe('a flaky server whose only peer slows down for a while', () => {
  async function startSlowedDown() {
    const started = await start(['a', 'b']);
    const { clock, does, traffic } = started;
    const random = seededRandom(3);
    does.a = () => sleep(clock, 10).then(() => status(random() < 0.3 ? 500 : 200));
    await traffic(300, 100);
    does.b = () => sleep(clock, 40);
    await traffic(60, 100);
    return started;
  }

  it('gets its turns back, and its reason says so', async () => {
    const { reached, describe } = await startSlowedDown();
    expect(tally(reached.slice(-20)).a).toBe(10);
    expect(describe('a').reason).toMatch(/keeps most of its turns, because calls queue/);
  });

  it('loses them again soon after', async () => {
    const { does, reached, traffic, describe } = await startSlowedDown();
    delete does.b;
    await traffic(300, 100);
    expect(tally(reached.slice(-200)).a ?? 0).toBeLessThan(10);
    expect(describe('a').reason).toMatch(/gets a few calls as probes/);
  });
});

describe('a 503 is retried on a server that can answer', () => {
  const unavailable = () => status(503);

  /** One call whose first server answers 503. */
  function refusedOnce({ balancer, usual }, options = {}) {
    let attempts = 0;
    return balancer.execute(() => (attempts++ === 0 ? unavailable() : usual()), options);
  }

  it('while the last calls of a slow server are still timing out', async () => {
    const options = { readTimeoutMs: 1000 };
    const { balancer, clock, does, usual, traffic, reached } = await start(fleet(3), options);
    await traffic(3);
    const [slow, flaky] = reached;
    let slowCalls = 0;
    does[slow] = () => (slowCalls++ % 3 === 2 ? never() : sleep(clock, 900).then(usual));
    await traffic(24, 1, () => ({}));
    delete does[slow];
    await clock.advance(1100);

    const work = ({ host }) => (host === flaky ? unavailable() : usual());
    const answers = Promise.all(times(6, () => balancer.execute(work, { idempotent: true })));
    await clock.advance(100);
    expect(await answers).toEqual(times(6, () => status(200)));
  });

  it('after many calls have gone round a dead server', async () => {
    const started = await start(fleet(3), { circuitBreaker: false, outlierDetection: false });
    const { balancer, clock, does, traffic, reached } = started;
    await balancer.execute(unavailable, { idempotent: true, retry: { nextServer: 1 } });
    await traffic(1);
    does[reached[0]] = () => Promise.reject(refused());
    await traffic(40);
    delete does[reached[0]];

    const answer = refusedOnce(started, { idempotent: true });
    await clock.advance(100);
    expect(await answer).toEqual(status(200));
  });

  it('right after an outage of all servers', async () => {
    const started = await start(fleet(3));
    const { balancer, clock, traffic } = started;
    for (let call = 0; call < 30; call++) await balancer.execute(unavailable, { idempotent: true });
    await traffic(1);

    const answer = refusedOnce(started, { idempotent: true });
    await clock.advance(100);
    expect(await answer).toEqual(status(200));
  });

  it('even if that server is slow, as long as it answers', async () => {
    const started = await start(fleet(2));
    const { balancer, clock, does, usual, traffic, reached } = started;
    await traffic(100);
    does[reached[0]] = () => sleep(clock, 100).then(usual);
    await traffic(100, 150, () => ({}));
    expect(balancer.snapshot().servers.map(({ cause }) => cause)).toContain('slow');

    const answer = refusedOnce(started, { idempotent: true });
    await clock.advance(100);
    expect(await answer).toEqual(status(200));
  });
});

describe('a frozen server', () => {
  it.each([0, 1])('gets its trial though GETs and POSTs alternate (%i)', async (phase) => {
    const { does, traffic, describe, clock } = await start(['a', 'b'], { readTimeoutMs: 1500 });
    const alternate = (count: number, first = 0) =>
      traffic(count, 125, (call) => ({ idempotent: call % 2 === first }));
    await alternate(100);
    does.a = never;
    await alternate(64);
    delete does.a;
    while (describe('a').state === 'open') await clock.advance(100);
    expect(describe('a').state).toBe('half-open');
    await alternate(12, phase);
    expect(describe('a').state).toBe('up');
  });

  it('costs only a few POSTs whose callers give up without saying why', async () => {
    const { clock, does, traffic, reached } = await start(['a', 'b']);
    await traffic(100);
    does.a = never;
    reached.length = 0;
    await traffic(2400, 50, () => {
      const controller = new AbortController();
      clock.schedule(500, () => controller.abort());
      return { signal: controller.signal };
    });
    expect(tally(reached).a).toBeLessThanOrEqual(8);
  });

  it('gets its trials from the calls that can be repeated', async () => {
    const { balancer, does, traffic, describe, clock } = await start(['a', 'b'], {
      readTimeoutMs: 100,
      rule: new RoundRobinRule(),
    });
    await traffic(100);
    does.a = never;
    await traffic(20, 20, () => ({ idempotent: true }));
    expect(describe('a').cause).toBe('unreachable');
    const posts: Promise<string>[] = [];
    for (let round = 0; round < 100; round++) {
      await traffic(1, 200);
      for (let left = 4; left > 0; left--) {
        posts.push(balancer.execute(({ host }) => host));
        await clock.advance(200);
      }
    }
    expect(tally(await Promise.all(posts))).toEqual({ b: 400 });
  });

  it('has the first GET that it left waiting hedged after 65 s, and the others at once', async () => {
    const { balancer, does, traffic } = await start(['a', 'b']);
    await traffic(100);
    does.a = never;
    await traffic(120, 500);
    expect(balancer.statsOf('a').inFlight).toBe(1);
    await traffic(20, 500);
    expect(balancer.statsOf('a').inFlight).toBe(0);
  });
});

describe('what is switched off or closed leaves nothing behind', () => {
  it('no call is held without overload protection, however many servers are dead', async () => {
    const { balancer, clock, does, traffic } = await start(fleet(5), {
      overloadProtection: false,
      readTimeoutMs: 200,
    });
    await traffic(100);
    let freeAt = 0;
    does.s0 = does.s1 = does.s2 = () => Promise.reject(refused());
    does.s3 = does.s4 = () =>
      sleep(clock, (freeAt = Math.max(freeAt, clock.now()) + 10) - clock.now());
    await traffic(600, 5);
    expect(balancer.snapshot().counts.held).toBe(0);
  });

  it("a zone's limit ends with outlier detection, also with calls in flight", async () => {
    const options = { zone: 'a' };
    const { balancer, clock, does, traffic, reconfigure, reached } = await start(
      zones({ a: 1, b: 3 }),
      options,
    );
    let freeAt = 0;
    does.a0 = () => sleep(clock, (freeAt = Math.max(freeAt, clock.now()) + 10) - clock.now());
    await traffic(100);
    await traffic(300, 4);
    expect(tally(reached).a0).toBeLessThan(400);
    await reconfigure({ ...options, outlierDetection: false });
    reached.length = 0;
    await traffic(300, 4);
    expect([tally(reached), balancer.statsOf('a0').zone.isFull]).toEqual([{ a0: 300 }, false]);
  });

  it('calls that time out after close() start no timer and cause no event', async () => {
    const { balancer, clock, does, traffic, events } = await start(['a', 'b'], {
      readTimeoutMs: 1000,
    });
    await traffic(50);
    await clock.advance(10_000);
    does.a = does.b = never;
    await traffic(50, 1, () => ({}));
    balancer.close();
    events.length = 0;
    await clock.advance(1000);
    expect([events, clock.pendingTimers]).toEqual([[], 0]);
  });
});

it('events agree with the snapshot as the cause changes', async () => {
  const { clock, does, traffic, eventsOf, describe } = await start(['a', 'b', 'c']);
  const causes = new Set<unknown>();
  const flaky = seededRandom();
  await traffic(100);
  for (const behaviour of [
    () => sleep(clock, 100),
    () => status(flaky() < 0.6 ? 429 : 200),
    () => status(500),
  ]) {
    does.a = behaviour;
    for (let left = 150; left > 0; left--) {
      await traffic(20, 25, () => ({}));
      const { state, cause } = describe('a');
      const last = eventsOf('server-state').at(-1) ?? { state: 'up' };
      expect({ cause: undefined, ...last }).toMatchObject({ state, cause });
      causes.add(cause);
    }
  }
  expect([...causes]).toEqual(expect.arrayContaining(['slow', 'flaky']));
});

describe('on real sockets', () => {
  it('a route that hangs everywhere does not hold back one that resumes after a pause', async () => {
    const clock = new FakeClock();
    const backends = await startBackends(2, (request, response) =>
      (request.url === '/a' ? neverAnswer : answer(200))(request, response),
    );
    const { axios, client } = await startUsers(backends, { deadlineMs: 1000 }, {}, { clock });
    for (let left = 20; left > 0; left--) await axios.get('http://users/b');
    for (let left = 50; left > 0; left--) {
      void axios.get('http://users/a').catch(() => {});
      await clock.advance(100);
    }
    expect(client.snapshot().services[0].overload!.held).toBeGreaterThan(0);
    const answers = await Promise.all(times(10, () => axios.get('http://users/b')));
    expect(answers.map((it) => it.status)).toEqual(times(10, () => 200));
  });

  it("quiet streams that reach the caller's own timeout are held against no server", async () => {
    const clock = new FakeClock();
    const streams: ServerResponse[] = [];
    const backends = await startBackends(
      3,
      (_, response) => (streams.push(response), response.write('a')),
    );
    const { axios, client } = await startUsers(backends, {}, {}, { clock });
    const open = () => axios.get('http://users/feed', { responseType: 'stream', timeout: 60_000 });
    const bodies = (await Promise.all(times(12, open))).map(({ data }) =>
      data.on('error', () => {}).resume(),
    );
    await clock.advance(60_000);
    // What the socket's own timeout does, without the wait for it.
    for (const stream of streams) stream.destroy();
    await vi.waitFor(() => expect(bodies.every((it) => it.closed)).toBe(true), 10_000);
    const { servers } = client.snapshot().services[0];
    expect(servers.map(({ state, failures }) => [state, failures])).toEqual(
      times(3, () => ['up', 0]),
    );
  });
});
