import { MemoryRegistry } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { sleep } from '../../libs/base/src/time/waiting';
import { refused, serverAt, startWebApp } from '../observe/web-app';
import { FakeClock, seededRandom } from '../support/fake-clock';

/** A minute in a small shop, on a simulated clock: a server dies, one slows down, and one joins. */
export async function startShop() {
  const clock = new FakeClock();
  const random = seededRandom(7);
  const users = [
    serverAt(8081, { zone: 'eu-1a', metadata: { version: '2.4' } }),
    serverAt(8082, { zone: 'eu-1a', metadata: { version: '2.4' } }),
    serverAt(8083, { zone: 'eu-1b', metadata: { version: '2.4' } }),
  ];
  const newcomer = serverAt(8084, { zone: 'eu-1a', metadata: { version: '2.5' } });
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
      clients: { users: { slowStartMs: 60_000 }, search: {}, billing: {} },
    },
    { imports: [DashboardModule.forRoot({ guards: [] })] },
  );

  async function answer({ port }: { port: number }) {
    if (port === 8082 && clock.now() > 27_000) throw refused();
    if (port > 9000 && random() < 0.004) return { status: 500, headers: {} };
    const usualMs = port === 9203 && clock.now() > 34_000 ? 240 : port > 9000 ? 24 : 11;
    await sleep(clock, usualMs * (0.6 + random() * random() * 1.8));
    return { status: 200, headers: {} };
  }

  while (clock.now() < 64_000) {
    if (clock.now() === 40_000) registry.setServers('users', [...users, newcomer]);
    for (const service of ['users', 'search']) {
      const calls = Math.floor(random() * 8);
      for (let i = 0; i < calls; i++) void app.client.execute(service, answer);
    }
    await clock.advance(100);
  }
  return app;
}
