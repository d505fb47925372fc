import type { BalancerOptions, ExecuteOptions } from 'nestjs-ribbon/core';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startBalancer, times } from '../support/balancer';
import { settle } from '../support/fake-clock';

/** Two servers that have left 10 calls unanswered for a second, and have 20 more in hand. */
async function overloaded(options: BalancerOptions = {}) {
  const started = await startBalancer(['a', 'b'], {
    readTimeoutMs: 1000,
    retry: false,
    ...options,
  });
  const { balancer, clock } = started;
  const sent: string[] = [];
  const call = (name = '', ms = Infinity, callOptions: ExecuteOptions = {}) => {
    const work = () => (sent.push(name), sleep(clock, ms).then(() => name));
    return balancer.execute(work, callOptions).catch((error: Error) => error);
  };
  const [timeout] = times(10, () => call());
  await clock.advance(900);
  void times(20, () => call());
  await clock.advance(100);
  sent.length = 0;
  return { ...started, call, sent, timeout: await timeout };
}

it.each([
  ['a few callers', 4],
  ['all callers', 1],
])('nothing is held back if %s give up before an idle server answers', async (_, every) => {
  const { balancer, clock, eventsOf } = await startBalancer(['a', 'b']);
  const work = () => sleep(clock, 100);
  for (let call = 0; call < 400; call++) {
    const isImpatient = call >= 100 && call % every === 0;
    void balancer.execute(work, isImpatient ? { deadlineMs: 60 } : {}).catch(() => {});
    await clock.advance(5);
  }
  expect([eventsOf('warning'), balancer.snapshot().counts.held]).toEqual([[], 0]);
});

describe('while the whole service is timing out', () => {
  it('calls are held back, and the snapshot and an event say so', async () => {
    const { balancer, call, sent, eventsOf } = await overloaded();
    void times(3, () => call());
    await settle();
    expect(sent).toEqual([]);
    expect(balancer.snapshot()).toMatchObject({
      overload: { limit: 2, held: 3 },
      counts: { held: 3 },
    });
    expect(eventsOf('warning')).toMatchObject([{ holdingBack: true }]);
  });

  it('the newest goes first, and the others fail as a timeout does, after the same time', async () => {
    const { call, sent, clock, timeout } = await overloaded();
    let error: unknown;
    void call('old').then((it) => (error = it));
    await clock.advance(500);
    void times(2, () => call('new'));
    await clock.advance(499);
    expect([sent, error]).toEqual([['new', 'new'], undefined]);
    await clock.advance(1);
    expect([sent, error]).toEqual([['new', 'new'], timeout]);
  });

  it('a caller can cancel its wait, and a deadline ends it', async () => {
    const { balancer, call, clock } = await overloaded();
    const controller = new AbortController();
    const waiting = [call('', 1, { signal: controller.signal }), call('', 1, { deadlineMs: 50 })];
    await settle();
    controller.abort();
    await clock.advance(50);
    expect(await Promise.all(waiting)).toMatchObject([
      { name: 'AbortError' },
      { name: 'DeadlineExceededError' },
    ]);
    expect(balancer.snapshot().overload!.held).toBe(0);
  });

  it('at most 10,000 wait, and the oldest makes room', async () => {
    const { balancer, call, timeout } = await overloaded();
    const [oldest] = times(10_001, () => call());
    expect(await oldest).toEqual(timeout);
    expect(balancer.snapshot().overload!.held).toBe(10_000);
  });

  it('the limit is lifted once it is no longer needed', async () => {
    const { balancer, call, clock, eventsOf } = await overloaded();
    await clock.advance(4000);
    const answers = Promise.all(times(50, () => call('ok', 10)));
    await clock.advance(10);
    expect(await answers).toEqual(times(50, () => 'ok'));
    expect(balancer.snapshot().overload).toBeUndefined();
    expect(eventsOf('warning').map(({ holdingBack }) => holdingBack)).toEqual([true, false]);
  });

  it('short waits do not keep the limit in force', async () => {
    const { balancer, call, clock } = await overloaded();
    await clock.advance(1000);
    for (let burst = 1; burst <= 7; burst++) {
      void times(3 * 2 ** burst, () => call('', 10));
      await clock.advance(500);
    }
    expect(balancer.snapshot().counts.held).toBeGreaterThan(0);
    expect(balancer.snapshot().overload).toBeUndefined();
  });

  it('overloadProtection: false holds nothing back, and lets go of what is held', async () => {
    const off = await overloaded({ overloadProtection: false });
    void off.call('at once');
    const on = await overloaded();
    void on.call('held');
    await on.reconfigure({ overloadProtection: false });
    await settle();
    expect([off.sent, on.sent]).toEqual([['at once'], ['held']]);
  });
});
