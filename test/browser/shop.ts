import { MemoryRegistry } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { sleep } from '../../libs/base/src/time/waiting';
import type { Exchange } from '../../libs/core/src/calls/exchange';
import { refused, serverAt, startWebApp } from '../observe/web-app';
import { FakeClock, seededRandom } from '../support/fake-clock';

/** `execute` has no route, and a socket would not keep to the simulated clock. */
const FAILING_SEARCH: Exchange = {
  route: 'POST /search',
  idempotent: false,
  replayable: true,
  send: async () => ({ kind: 'answered', rejected: false, result: undefined, status: 500 }),
  onCancel: () => () => {},
};

/** A minute in a small shop, on a simulated clock: a server dies, one slows down, one joins, and a route fails. */
export async function startShop() {
  const clock = new FakeClock();
  const random = seededRandom(7);
  const users = [
    serverAt(8081, { zone: 'eu-1a', metadata: { version: '2.4' } }),
    serverAt(8082, { zone: 'eu-1a', metadata: { version: '2.4' } }),
    serverAt(8083, { zone: 'eu-1b', metadata: { version: '2.4' } }),
    serverAt(8085, { zone: 'eu-1a', metadata: { track: 'canary' } }),
  ];
  const newcomer = serverAt(8084, { zone: 'eu-1a', metadata: { version: '2.4' } });
  const registry = new MemoryRegistry({
    users,
    search: [9201, 9202, 9203].map((p) => serverAt(p)),
  });
  const app = await startWebApp(
    {
      clock,
      random,
      registry,
      register: { service: 'orders', port: 3000, zone: 'eu-1a', drainMs: 0 },
      clients: {
        users: {
          slowStartMs: 60_000,
          lanes: { key: 'track', default: 'stable', split: { canary: 5 } },
        },
        search: { routes: [{ route: 'POST /search', retry: false }] },
        billing: {},
      },
    },
    { imports: [DashboardModule.forRoot({ guards: [] })] },
  );

  async function answer({ port }: { port: number }) {
    if (port === 8082 && clock.now() > 27_000) throw refused();
    const usualMs = port === 9203 && clock.now() > 34_000 ? 240 : port > 9000 ? 24 : 11;
    await sleep(clock, usualMs * (0.6 + random() * random() * 1.8));
    return { status: 200, headers: {} };
  }

  const search = await app.client.getLoadBalancer('search');
  while (clock.now() < 64_000) {
    if (clock.now() === 40_000) registry.setServers('users', [...users, newcomer]);
    for (let calls = Math.floor(random() * 8); calls > 0; calls--) {
      void app.client.execute('users', answer);
      void app.client.execute('search', answer);
    }
    if (clock.now() > 44_000 && random() < 0.4)
      void search.run(FAILING_SEARCH, search.resolve(FAILING_SEARCH.route));
    await clock.advance(100);
  }
  return app;
}
