// Since when a server is in its state, and for how long nothing has been answered.
import { MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startApp } from '../support/app';
import { FakeClock, seededRandom, settle } from '../support/fake-clock';
import { call, serverAt } from './web-app';

async function start() {
  const clock = new FakeClock();
  const registry = new MemoryRegistry({ users: [serverAt(1), serverAt(2)] });
  const { client } = await startApp({ clock, random: seededRandom(), registry });
  await client.getLoadBalancer('users');
  const users = () => client.snapshot().services[0]!;
  const send = (msOf: (port: number) => number, options = {}) =>
    void client.execute('users', ({ port }) => sleep(clock, msOf(port)), options).catch(() => {});
  return { client, clock, registry, users, send, second: () => users().servers[1]! };
}

describe('stateAgeMs', () => {
  it('runs on through failed trials, which keep their cause', async () => {
    const { client, clock, users, second } = await start();
    await clock.advance(5000);
    for (let minute = 0; minute < 15; minute++) {
      await call(client, 'users', 10, [2]);
      await clock.advance(60_000);
    }
    expect(users().servers).toMatchObject([
      { state: 'up', stateAgeMs: 905_000 },
      { state: 'half-open', stateAgeMs: 900_000, cause: 'unreachable' },
    ]);
    expect(second().reason).toMatch(/^\d+ failures in a row \(connect ECONNREFUSED\); one trial/);

    await call(client, 'users', 10);
    await clock.advance(1000);
    expect(second()).toMatchObject({ state: 'up', stateAgeMs: 1000 });
  });

  it('starts again when a server begins to lose turns', async () => {
    const { clock, send, second } = await start();
    for (let i = 0; i < 500 && !second().degraded; i++) {
      send((port) => (port === 2 && i >= 100 ? 60 : 10));
      await clock.advance(70);
    }
    expect(second()).toMatchObject({ state: 'up', degraded: true });
    expect(second().stateAgeMs).toBeLessThanOrEqual(70);
  });
});

describe('silentMs', () => {
  it('counts from the first call that waits, and not from an answer long before', async () => {
    const { client, clock, users, send } = await start();
    await call(client, 'users', 10);
    await clock.advance(60_000);
    expect(users().silentMs).toBeUndefined();

    send(() => 30_000);
    await clock.advance(5000);
    send(() => 30_000);
    await clock.advance(15_000);
    expect(users().silentMs).toBe(20_000);
    expect(new Set(users().servers.map((it) => it.silentMs))).toEqual(new Set([20_000, 15_000]));
    await clock.advance(11_000);
    expect(users().silentMs).toBe(1000);
    await clock.advance(4000);
    expect(users().silentMs).toBeUndefined();
  });

  it('is not ended by callers who give up, or by the servers leaving the list', async () => {
    const { clock, registry, users, send } = await start();
    for (let i = 0; i < 10; i++) {
      send(() => 1e6, { deadlineMs: 1500 });
      await clock.advance(1000);
    }
    registry.setServers('users', [serverAt(3)]);
    await settle();
    expect(users().silentMs).toBe(10_000);
  });
});
