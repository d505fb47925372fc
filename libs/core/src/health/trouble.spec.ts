import { describe, expect, it } from 'vitest';
import { server } from '../../../../test/support/balancer';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock';
import { statsByRoute } from '../stats/route-stats';
import { Member } from './member';
import type { Sample } from './sample';
import { shedsMore, Trouble, withShed } from './trouble';
import { updateRouteStats } from './update-stats';

function start() {
  const [trouble, routes] = [new Trouble(), statsByRoute()];
  const member = new Member(server('a'), new FakeClock());
  let endedAt = 0;

  /** Returns the share of these answers after which the servers counted as strained. */
  function answer(count: number, route: string, ms: () => number, more: Partial<Sample> = {}) {
    let strained = 0;
    for (let left = count; left > 0; left--) {
      const facts = { member, route: routes.of(route), latencyMs: ms(), endedAt: (endedAt += 10) };
      const sample = { ...facts, result: 'good', isTrusted: true, ...more } as Sample;
      trouble.record(sample);
      updateRouteStats(sample, trouble.wasStrainedAt(endedAt - sample.latencyMs));
      if (trouble.latest.strain > 0) strained++;
    }
    return strained / count;
  }
  return { trouble, answer };
}

describe('strain', () => {
  it('is not seen in runs of a cheap and a costly route', () => {
    const { answer } = start();
    for (let run = 0; run < 10; run++)
      expect([answer(50, '/a', () => 5), answer(50, '/b', () => 500)]).toEqual([0, 0]);
  });

  it('is seldom seen where costs vary widely, however long that goes on', () => {
    const { answer } = start();
    const random = seededRandom();
    const ms = () => -10 * Math.log(random());
    answer(10_000, '/a', ms);
    expect(answer(10_000, '/a', ms)).toBeLessThan(0.1);
  });

  it('shows within 20 answers of a queue, lasts while that does, and ends with it', () => {
    const { trouble, answer } = start();
    answer(1000, '/a', () => 10);
    answer(20, '/a', () => 100);
    expect([trouble.isQueueing, answer(2000, '/a', () => 100)]).toEqual([true, 1]);
    answer(30, '/a', () => 10);
    expect(trouble.latest.strain).toBe(0);
  });

  it('does not outlast a start in which only the quick calls of a route have been answered', () => {
    const { answer } = start();
    const random = seededRandom();
    const ms = () => (random() < 0.2 ? 10 : 2000);
    answer(10, '/a', () => 10);
    answer(300, '/a', ms);
    expect(answer(1000, '/a', ms)).toBeLessThan(0.3);
  });

  it.each([{ isTrusted: false }, { wasCallerBusy: true }])('is not shown by %j', (more) => {
    const { answer } = start();
    answer(100, '/a', () => 10);
    expect(answer(100, '/a', () => 100, more)).toBe(0);
  });
});

it.each<[Partial<Sample>, boolean]>([
  [{ result: 'throttled', isShed: true }, true],
  [{ result: 'abandoned', isTooLate: true }, true],
  [{ result: 'erroring' }, false],
  [{ result: 'throttled', isShed: true, isSteered: true }, false],
  [{ result: 'throttled', isShed: true, isTrusted: false }, false],
])('%j is a call lost to load: %s', (sample, isLost) => {
  const { trouble, answer } = start();
  answer(1, '/a', () => 10, sample);
  expect(Boolean(trouble.latest.isLost)).toBe(isLost);
});

it('three calls that one server has shed tell it from another, and two do not', () => {
  const after = (calls: number): number => (calls ? withShed(after(calls - 1), true) : 0);
  expect([shedsMore(after(2), 0), shedsMore(after(3), 0)]).toEqual([false, true]);
});
