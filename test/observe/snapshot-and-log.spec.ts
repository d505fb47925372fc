import { inspect } from 'node:util';
import { type LoadBalancerOptions, MemoryRegistry, ServiceRegistration } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startApp } from '../support/app';
import { answer, startBackends } from '../support/backend';
import { FakeClock, settle } from '../support/fake-clock';
import { call, serverAt } from './web-app';

const register = { service: 'orders', host: '127.0.0.1', port: 3000, drainMs: 0 };

async function start(options: LoadBalancerOptions) {
  const clock = new FakeClock();
  const app = await startApp({ clock, ...options });
  const lines: string[] = [];
  const levels = ['log', 'warn', 'error', 'debug', 'verbose'].map((level) => [
    level,
    (text: string, ...rest: string[]) => lines.push(`${level} [${rest.at(-1)}] ${text}`),
  ]);
  app.app.useLogger(Object.fromEntries(levels));
  onTestFinished(() => app.app.useLogger(false));
  return { ...app, clock, lines, users: () => app.client.snapshot().services[0]! };
}

function flakyList(servers = [serverAt(1)]) {
  const getServers = vi.fn(async () => servers);
  const serverList = { useValue: { description: 'the directory', getServers } };
  return { getServers, clients: { users: { serverList } } };
}

describe('snapshot()', () => {
  it('has calls in flight and latency percentiles, as plain data', async () => {
    const { client, clock, users } = await start({ clients: flakyList().clients });
    for (let ms = 1; ms <= 100; ms++) void client.execute('users', () => sleep(clock, ms));
    await clock.advance(60);
    expect(users().servers[0]!.inFlight).toBe(40);
    await clock.advance(40);
    expect(users()).toMatchObject({
      name: 'users',
      rule: 'ZoneAvoidanceRule',
      source: 'the directory',
      counts: { calls: 100, picks: 100 },
      servers: [{ inFlight: 0, requests: 100, latencyMs: { p50: 50, p90: 90, p99: 99 } }],
    });
    expect(JSON.parse(JSON.stringify(client.snapshot()))).toEqual(client.snapshot());
  });

  it("has the list's age through an outage, which is logged once", async () => {
    const { getServers, clients } = flakyList();
    const { client, clock, users, events, lines } = await start({ clients });
    await client.getLoadBalancer('users');
    getServers.mockRejectedValue(new Error('gone'));
    await clock.advance(300_000);
    expect(users()).toMatchObject({ listAgeMs: 300_000, listError: 'gone', servers: [{}] });

    getServers.mockResolvedValue([serverAt(1)]);
    await clock.advance(30_000);
    expect(users().listAgeMs).toBeLessThanOrEqual(30_000);
    expect(users().listError).toBeUndefined();
    expect(events.map((e) => e.type)).toEqual(['servers-changed', 'list-failed', 'list-recovered']);
    expect(lines.slice(1)).toEqual([
      'warn [LoadBalancer] users: the directory could not be read: gone',
      'log [LoadBalancer] users: its server list can be read again',
    ]);
  });

  it('has the retry budget as it is spent and comes back', async () => {
    const backends = await startBackends(2, (request, response) =>
      answer(request.url === '/sound' ? 200 : 503)(request, response),
    );
    const listOfServers = backends.map(({ address }) => address);
    const retry = { nextServer: 1, budget: { ratio: 0, minPerSecond: 1 } };
    const clients = { users: { listOfServers, retry, circuitBreaker: false as const } };
    const { client, axios, clock, users } = await start({ clients });
    // On one route, or with no good answer between, they would stop as futile before it is spent.
    for (const route of 'abcdefghijkl') {
      await expect(axios.get(`http://users/${route}`)).rejects.toThrow('503');
      await axios.get('http://users/sound');
    }
    expect(users()).toMatchObject({ retryBudget: 0, counts: { retries: 10, denied: 2 } });
    await clock.advance(10_000);
    expect(users().retryBudget).toBe(10);
    await client.reconfigure('users', { retry: { budget: false } });
    expect(users().retryBudget).toBeUndefined();
  });

  it('has the registration, and why it fails', async () => {
    const registry = new MemoryRegistry();
    const refusal = vi.spyOn(registry, 'register').mockRejectedValue(new Error('no quorum'));
    const { app, client, clock, events } = await start({ registry, register });
    await clock.advance(60_000);
    expect(client.snapshot().registration).toEqual({
      service: 'orders',
      registry: 'the memory registry',
      address: '127.0.0.1:3000',
      state: 'registering',
      reason: expect.stringContaining('no quorum'),
    });

    refusal.mockRestore();
    await clock.advance(60_000);
    expect(client.snapshot().registration).toMatchObject({ state: 'registered' });
    await app.get(ServiceRegistration).deregister();
    expect(events).toMatchObject([
      { type: 'registration', state: 'registering', reason: undefined },
      { state: 'registering', reason: expect.stringContaining('no quorum') },
      { state: 'registered' },
      { state: 'unregistered' },
    ]);
  });
});

describe('credentials', () => {
  it.each([
    ['user.password', 'hunter2', '***'],
    ['X-Api-Key', 'hunter2', '***'],
    ['Authorization', 'Bearer hunter2', '***'],
    ['admin', 'https://ops:hunter2@admin/x', 'https://***@admin/x'],
    ['db', 'jdbc:mysql://db/app?user=app&password=hunter2', '***'],
    ['hook', 'https://hooks/x?access_token=hunter2', '***'],
    ['config', '{"secretKey": "hunter2"}', '***'],
    ['note', 'rotates its token daily', 'rotates its token daily'],
  ])('in the metadata %s reach no snapshot, event or log', async (key, value, shown) => {
    const server = (weight: number) => serverAt(1, { weight, metadata: { [key]: value } });
    const registry = new MemoryRegistry({ users: [server(1)] });
    const { client, events, lines, users } = await start({ registry });
    expect((await client.choose('users')).metadata).toEqual({ [key]: value });
    expect(users().servers[0]!.metadata).toEqual({ [key]: shown });
    for (const servers of [[server(0)], []]) {
      registry.setServers('users', servers);
      await settle();
    }
    expect(events).toHaveLength(4);
    expect(inspect([events, lines], { depth: null })).not.toContain('hunter2');
  });

  it('in the URL of an error reach no snapshot, event or log', async () => {
    const error = new Error('GET http://ops:hunter2@directory failed');
    const { getServers, clients } = flakyList([serverAt(1), serverAt(2)]);
    const registry = new MemoryRegistry();
    vi.spyOn(registry, 'register').mockRejectedValue(error);
    const { client, clock, events, lines } = await start({ clients, registry, register });
    await client.getLoadBalancer('users');
    getServers.mockRejectedValue(error);
    await clock.advance(30_000);
    const reset = Object.assign(error, { code: 'ECONNRESET' });
    for (let i = 0; i < 6; i++)
      await client.execute('users', () => Promise.reject(reset)).catch(() => {});

    const told = inspect([client.snapshot(), events, lines], { depth: null });
    expect(told).toContain('failures in a row (GET http://***@directory failed)');
    expect(told).not.toContain('hunter2');
  });
});

describe("Nest's Logger", () => {
  it('gets one line for each change of state, and none for a call', async () => {
    const registry = new MemoryRegistry({ users: [serverAt(1), serverAt(2)] });
    const { client, clock, events, lines } = await start({ registry });
    await call(client, 'users', 200);
    await call(client, 'users', 200, [2]);
    await clock.advance(100_000);
    await call(client, 'users', 200);
    registry.setServers(
      'users',
      [3, 4, 5, 6, 7, 8, 9, 1].map((port) => serverAt(port)),
    );
    await settle();
    await client.reconfigure('users', { rule: 'RandomRule' });
    await call(client, 'users', 200);
    client.snapshot();

    expect(lines.map((line) => line.replaceAll('127.0.0.1', ''))).toEqual([
      'log [LoadBalancer] users: added :1, :2',
      'warn [LoadBalancer] users: the breaker of :2 is open: 3 failures in a row (connect ECONNREFUSED); next trial in 10 s',
      'log [LoadBalancer] users: the breaker of :2 is half-open: one trial call will close or open its breaker',
      'log [LoadBalancer] users: :2 is up',
      'log [LoadBalancer] users: added :3, :4, :5, :6, :7 and 2 more; removed :2',
      'log [LoadBalancer] users: its options have changed',
    ]);
    expect(events).toHaveLength(lines.length);
  });

  it('gets one line for a rule that throws on every call', async () => {
    const choose = () => {
      throw new Error('two\nlines');
    };
    const users = { listOfServers: [serverAt(1)], rule: { useValue: { choose } } };
    const { client, lines } = await start({ clients: { users } });
    for (let i = 0; i < 20; i++) await expect(call(client, 'users', 1)).rejects.toThrow('failed');
    expect(lines.slice(1)).toEqual([
      'error [LoadBalancer] users: The rule of "users" failed: two lines',
    ]);
  });
});

it('completes events$ when the app closes', async () => {
  const { app, client } = await start({});
  const complete = vi.fn();
  client.events$.subscribe({ complete });
  await app.close();
  expect(complete).toHaveBeenCalledOnce();
});
