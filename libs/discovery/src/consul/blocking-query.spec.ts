import { expect, it } from 'vitest';
import { FakeClock } from '../../../../test/support/fake-clock';
import { sleep } from '../../../base/src/time/waiting';
import { keepAsking, longestHoldMs } from './blocking-query';

/** Answers with each header after its delay, and then no more. */
async function follow(...replies: [header: string | undefined, afterMs?: number][]) {
  const clock = new FakeClock();
  const stop = new AbortController();
  const asked: { index: bigint; at: number }[] = [];
  const ask = async (index: bigint) => {
    const [header, afterMs = 0] = replies[asked.length] ?? [undefined, Infinity];
    asked.push({ index, at: clock.now() });
    await sleep(clock, afterMs, stop.signal);
    return header;
  };
  const asking = keepAsking(ask, { clock, minIntervalMs: 1000 }, stop.signal);
  await clock.advance(600_000);
  stop.abort(new Error('stopped'));
  await expect(asking).rejects.toThrow('stopped');
  expect(clock.pendingTimers).toBe(0);
  return { indexes: asked.map(({ index }) => index), times: asked.map(({ at }) => at) };
}

it('sends the last index, to the last of its 64 bits', async () => {
  const { indexes } = await follow(['7'], ['7'], ['18446744073709551615']);
  expect(indexes).toEqual([0n, 7n, 7n, 18_446_744_073_709_551_615n]);
});

it('starts afresh when the index runs backwards', async () => {
  expect((await follow(['100'], ['40'], ['41'])).indexes).toEqual([0n, 100n, 0n, 41n]);
});

it.each(['0', undefined, 'soon', '-3'])('takes the index %s for 1', async (header) => {
  expect((await follow([header])).indexes).toEqual([0n, 1n]);
});

it('slows to one query an interval under churn, after a burst of two', async () => {
  expect((await follow(['1'], ['2'], ['3'], ['4'])).times).toEqual([0, 0, 1000, 2000, 3000]);
});

it('follows changes without delay again after a quiet spell', async () => {
  const { times } = await follow(['1'], ['2'], ['3', 30_000], ['4'], ['5']);
  expect(times).toEqual([0, 0, 1000, 31_000, 31_000, 32_000]);
});

it("allows for the server's jitter", () => {
  expect(longestHoldMs(16_000)).toBe(17_000);
});
