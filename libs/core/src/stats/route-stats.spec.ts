import { expect, it } from 'vitest';
import { server } from '../../../../test/support/balancer';
import { FakeClock } from '../../../../test/support/fake-clock';
import { LiveStats } from './live-stats';
import { FAILING_RUN, statsByRoute } from './route-stats';

it('takes a server for failing a route, unless that was in an outage which is over', () => {
  const route = statsByRoute().of('GET /rare');
  const [ofRoute, ofOutage] = [server('a'), server('b')];
  const [sound, down] = [new LiveStats(new FakeClock()), new LiveStats(new FakeClock())];
  for (let now = 1; now <= FAILING_RUN; now++) {
    sound.failed(true);
    route.failed(ofRoute, sound, false, now);
    sound.succeeded(now);
    down.failed(true);
    route.failed(ofOutage, down, false, now);
  }
  expect(route.failing(FAILING_RUN)).toEqual([ofRoute, ofOutage]);

  down.succeeded(10);
  expect(route.failing(FAILING_RUN)).toEqual([ofRoute]);
  expect(route.isFailing(ofOutage, 1)).toBe(false);

  route.failed(ofOutage, down, false, 11);
  expect(route.failing(FAILING_RUN)).toEqual([ofRoute, ofOutage]);
});
