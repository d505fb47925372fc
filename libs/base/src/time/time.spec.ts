import { getEventListeners } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FakeClock, settle } from '../../../../test/support/fake-clock';
import { backoffMs } from './backoff';
import { MAX_DELAY_MS, systemClock } from './clock';
import { coalesce } from './coalesce';
import { Condition } from './condition';
import { abortable, sleep, withTimeout } from './waiting';

const never = () => new Promise(() => {});
const listenersOf = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

describe('backoffMs', () => {
  it('doubles up to its limit, less its jitter', () => {
    const backoff = { baseMs: 100, maxMs: 500 };
    expect([1, 2, 3, 4, 5000].map((n) => backoffMs(n, backoff, Math.random))).toEqual([
      100, 200, 400, 500, 500,
    ]);
    expect(backoffMs(9, { ...backoff, jitter: 0.5 }, () => 0.5)).toBe(375);
  });
});

describe('systemClock', () => {
  it('keeps a delay within what Node accepts, and holds the process only in the foreground', () => {
    const spy = vi.spyOn(globalThis, 'setTimeout');
    onTestFinished(() => spy.mockRestore());
    systemClock.schedule(-5, () => {})();
    systemClock.schedule(Infinity, () => {}, true)();
    expect(spy.mock.calls.map(([, delayMs]) => delayMs)).toEqual([0, MAX_DELAY_MS]);
    expect(spy.mock.results.map(({ value }) => value.hasRef())).toEqual([false, true]);
  });

  it('refuses a delay that is no number, so that a wait fails and does not spin', async () => {
    expect(() => systemClock.schedule(NaN, () => {})).toThrow('a timer needs a delay, got NaN');
    await expect(sleep(systemClock, NaN)).rejects.toThrow('a timer needs a delay, got NaN');
  });
});

describe('coalesce', () => {
  it('answers all who ask during a run with the one run after it', async () => {
    const clock = new FakeClock();
    const run = coalesce(() => sleep(clock, 10).then(() => clock.now()));
    const before = [run(), run()];
    await settle();
    const results = Promise.all([...before, run(), run()]);
    await clock.advance(100);
    expect(await results).toEqual([10, 10, 20, 20]);
  });
});

describe('waiting', () => {
  it('withTimeout rejects, and aborts the work, even if that takes no notice', async () => {
    const clock = new FakeClock();
    let given!: AbortSignal;
    const result = withTimeout(clock, 50, (signal) => ((given = signal), never())).catch(String);
    await clock.advance(50);
    expect([await result, given.aborted]).toEqual(['TimeoutError: no answer within 50 ms', true]);
  });

  it('leaves no timer or listener behind, however it ends', async () => {
    const [clock, parent] = [new FakeClock(), new AbortController()];
    await withTimeout(clock, 50, () => 1, parent.signal);
    await expect(withTimeout(clock, 50, () => JSON.parse('{'), parent.signal)).rejects.toThrow(
      'JSON',
    );
    await abortable(1, parent.signal);
    await settle();
    expect([clock.pendingTimers, listenersOf(parent.signal)]).toEqual([0, 0]);

    const waits = [
      sleep(clock, 50, parent.signal),
      withTimeout(clock, 50, never, parent.signal),
      new Condition(clock).until(() => false, 50, parent.signal),
    ];
    parent.abort('stop');
    expect(await Promise.all(waits.map((wait) => wait.catch(String)))).toEqual([
      'stop',
      'stop',
      'stop',
    ]);
    expect([clock.pendingTimers, listenersOf(parent.signal)]).toEqual([0, 0]);
  });

  it('a Condition wakes only those whose state holds, and the rest at their limit', async () => {
    const clock = new FakeClock();
    const condition = new Condition(clock);
    let level = 0;
    const waits = [1, 2].map((n) => condition.until(() => level >= n, 50).then(() => clock.now()));
    level = 1;
    condition.notify();
    await clock.advance(50);
    expect(await Promise.all(waits)).toEqual([0, 50]);
  });
});
