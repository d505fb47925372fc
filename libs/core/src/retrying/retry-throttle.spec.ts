import { describe, expect, it } from 'vitest';
import { server, times } from '../../../../test/support/balancer';
import { FakeClock } from '../../../../test/support/fake-clock';
import { Member } from '../health/member';
import type { Result, Sample } from '../health/sample';
import { TimeoutGauge } from '../health/timeout-gauge';
import { RetryThrottle } from './retry-throttle';

const [a, b, c] = ['a', 'b', 'c'].map((host) => new Member(server(host), new FakeClock()));

function sample(result: Result, member = a, latencyMs = 10): Sample {
  const times = { startedAt: 0, endedAt: latencyMs, latencyMs, timedOut: latencyMs === 1000 };
  return { member, result, isBlameless: false, detail: '', askedMs: 0, ...times };
}

/** Makes calls whose first attempt fails, and returns how many were retried. */
function retriesOf(
  throttle: RetryThrottle,
  calls: number,
  retry: (index: number) => Result,
  route = '/a',
  othersAreServed = true,
) {
  let retries = 0;
  while (calls-- > 0) {
    if (othersAreServed) throttle.record(sample('good'), { route: '/other' }, false);
    throttle.record(sample('erroring'), { route }, false);
    if (throttle.allows(sample('erroring'), b, route))
      throttle.record(sample(retry(retries++)), { route }, true);
  }
  return retries;
}

describe('the retry throttle', () => {
  it('stops futile retries on their own route, but for a few that find out when they work again', () => {
    const throttle = new RetryThrottle(new TimeoutGauge());
    expect(retriesOf(throttle, 1000, () => 'erroring')).toBeLessThan(60);
    expect(retriesOf(throttle, 100, () => 'good', '/b')).toBe(100);
    expect(retriesOf(throttle, 100, () => 'good')).toBeGreaterThan(79);
  });

  it('stops retries while nothing is served, and not after that', () => {
    const throttle = new RetryThrottle(new TimeoutGauge());
    expect(retriesOf(throttle, 1000, () => 'erroring', '/a', false)).toBeLessThan(60);
    expect(retriesOf(throttle, 100, () => 'good')).toBe(100);
  });

  it('lets retries go on of which half succeed', () => {
    const throttle = new RetryThrottle(new TimeoutGauge());
    expect(retriesOf(throttle, 1000, (index) => (index % 2 ? 'good' : 'erroring'))).toBe(1000);
  });

  it.each([
    ['of one server', [sample('good', b, 900), sample('unreachable', a, 1000)], true],
    [
      'of two servers, while the rest are quick',
      [sample('good', c), sample('unreachable', b, 1000)],
      true,
    ],
    [
      'of a service whose answers come just in time',
      [sample('good', c, 900), sample('unreachable', b, 1000)],
      false,
    ],
    [
      'of a service that answers nothing',
      [b, c].map((it) => sample('unreachable', it, 1000)),
      false,
    ],
  ])('judges a timeout %s', (_, before, isRetried) => {
    const timeouts = new TimeoutGauge();
    const failed = sample('unreachable', a, 1000);
    for (const each of [...before, failed]) timeouts.record(each, 1000);
    expect(new RetryThrottle(timeouts).allows(failed, c, '/a')).toBe(isRetried);
  });

  it('retries a timeout on a server with time to spare, while another is behind', () => {
    const timeouts = new TimeoutGauge();
    const answers = [
      ...times(16, () => sample('good', c)),
      ...times(4, () => sample('good', b, 900)),
    ];
    for (const each of [...answers, sample('unreachable', b, 1000)]) timeouts.record(each, 1000);
    const failed = sample('unreachable', a, 1000);
    const allows = (next) => new RetryThrottle(timeouts).allows(failed, next, '/a');
    expect([b, c].map(allows)).toEqual([false, true]);
  });

  it('takes no impatient caller for a sign of queues', () => {
    const timeouts = new TimeoutGauge();
    timeouts.record(sample('good', b, 900), 1000);
    timeouts.record({ ...sample('abandoned', b, 5), timedOut: true }, 1000);
    expect(new RetryThrottle(timeouts).allows(sample('unreachable', a, 1000), b, '/a')).toBe(true);
  });
});
