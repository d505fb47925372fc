import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ConcurrencyLimit } from './concurrency-limit';

const TIMEOUT_MS = 1000;

const took = (latencyMs: number, endedAt: number) => ({ latencyMs, calmMs: 20, endedAt });

/** The service's answers take 20 ms when it is calm, and it last answered at the time 0. */
function start(lastAnswerMs: number) {
  const trouble = { isQueueing: lastAnswerMs > 50 };
  const limit = new ConcurrencyLimit(trouble);
  limit.answered(took(lastAnswerMs, 0));
  const timeOut = (count: number, now: number, waitedMs = TIMEOUT_MS) => {
    while (count-- > 0) limit.timedOut(took(waitedMs, now), 500);
  };
  return { limit, trouble, timeOut };
}

describe('the concurrency limit', () => {
  it('starts from the concurrency without a queue, once answers have crept up to the timeout', () => {
    const { limit, timeOut } = start(900);
    timeOut(9, 100);
    expect(limit.calls).toBe(Infinity);
    timeOut(1, 100);
    expect([limit.mode, limit.calls]).toEqual(['queued', 10]);
  });

  it('takes a sudden stall for no overload until it has lasted three timeouts, and one answer ends it', () => {
    const { limit, timeOut } = start(10);
    timeOut(100, 2900);
    expect(limit.mode).toBe('off');
    timeOut(1, 3000);
    expect(limit.mode).toBe('silent');
    limit.answered(took(950, 3100));
    expect(limit.calls).toBe(Infinity);
  });

  it.each([
    ['a caller that has blocked for long', 60_000, 60_000],
    ['callers that wait no longer than an idle server takes', 60_000, 15],
  ])('is not set for %s', (_, now, waitedMs) => {
    const { limit, timeOut } = start(10);
    timeOut(100, now, waitedMs);
    expect(limit.mode).toBe('off');
  });

  it('is halved by timeouts of calls that it has let in, and not by those from before', () => {
    const { limit, timeOut } = start(900);
    timeOut(110, 100);
    expect(limit.calls).toBe(10);
    timeOut(10, 1200);
    expect(limit.calls).toBe(5);
  });

  it('doubles in each round trip while nothing queues', () => {
    const { limit, timeOut } = start(900);
    timeOut(10, 100);
    for (let left = 10; left > 0; left--) limit.answered(took(600, 2000));
    expect(limit.calls).toBe(20);
  });

  it('is raised by any answers at all', () => {
    const latencies = fc.array(fc.integer({ min: 0, max: 60_000 }), { minLength: 60 });
    const rises = fc.property(latencies, fc.boolean(), (answers, isQueueing) => {
      const { limit, trouble, timeOut } = start(900);
      timeOut(10, 100);
      trouble.isQueueing = isQueueing;
      for (const ms of answers) {
        const before = limit.calls;
        limit.answered(took(ms, 2000));
        expect(limit.calls).toBeGreaterThanOrEqual(before);
      }
      expect(limit.calls).toBeGreaterThan(10);
    });
    fc.assert(rises, { seed: 1, numRuns: 50 });
  });
});
