// "Why did this server get no calls?" Server 2 is the one in question throughout.
import { type ClientOptions, MemoryRegistry, type Server } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { startApp } from '../support/app';
import { answer, neverAnswer, startBackend } from '../support/backend';
import { FakeClock, seededRandom, settle } from '../support/fake-clock';
import { call, serverAt } from './web-app';

async function start(users: ClientOptions = {}, second: object | null = {}) {
  const clock = new FakeClock();
  const first = serverAt(1, { zone: 'here', metadata: { version: '1' } });
  const registry = new MemoryRegistry({ users: second ? [first, serverAt(2, second)] : [first] });
  const app = await startApp({ clock, random: seededRandom(), registry, clients: { users } });
  const loading = app.client.getLoadBalancer('users');
  await clock.advance(250);
  return {
    ...app,
    clock,
    balancer: await loading,
    setSecond: async (fields = {}) => {
      registry.setServers('users', [first, serverAt(2, fields)]);
      await settle();
    },
    callsToSecond: async () => (await call(app.client, 'users', 20)).filter((p) => p === 2).length,
    second: () => app.client.snapshot().services[0]!.servers.find(({ port }) => port === 2)!,
    changes: () =>
      app.events.flatMap((e) =>
        e.type === 'server-state' && e.server.port === 2
          ? `${e.previous} > ${e.state}: ${e.reason}`
          : [],
      ),
  };
}

const pingOfSecond = (isAlive: () => unknown): ClientOptions => ({
  ping: { useValue: { isAlive: ({ port }: Server) => port !== 2 || (isAlive() as boolean) } },
});

describe('a server that is not up', () => {
  it.each([
    ['it failed its ping', () => false],
    ['it failed its ping: bad certificate', () => Promise.reject(new Error('bad certificate'))],
  ])('%s', async (reason, isAlive) => {
    const { callsToSecond, second, changes } = await start(pingOfSecond(isAlive));
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({ state: 'down', reason, requests: 0, idleMs: undefined });
    expect(changes()).toEqual([`starting > down: ${reason}`]);
  });

  it('waits for its first ping, which then times out', async () => {
    const { callsToSecond, second, clock } = await start(pingOfSecond(() => new Promise(() => {})));
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({ state: 'starting', reason: 'it waits for its first ping' });
    await clock.advance(5000);
    expect(second().reason).toBe('it failed its ping: no answer within 5000 ms');
  });

  it('was marked down', async () => {
    const { balancer, clock, callsToSecond, second, changes } = await start();
    balancer.markServerDown(serverAt(2));
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({ state: 'down', reason: 'it was marked down' });
    await clock.advance(10_000);
    expect(changes()).toEqual(['up > down: it was marked down', 'down > up: healthy']);
  });

  it('has an open breaker', async () => {
    const { client, clock, callsToSecond, second, changes } = await start();
    await call(client, 'users', 10, [2]);
    await clock.advance(4000);
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({
      state: 'open',
      reason: '3 failures in a row (connect ECONNREFUSED); next trial in 6 s',
      failures: 3,
      consecutiveFailures: 3,
      idleMs: 4000,
    });
    await clock.advance(6000);
    expect(await callsToSecond()).toBe(10);
    expect(changes()).toEqual([
      'up > open: 3 failures in a row (connect ECONNREFUSED); next trial in 10 s',
      'open > half-open: one trial call will close or open its breaker',
      'half-open > up: healthy',
    ]);
  });

  it('has weight 0', async () => {
    const { setSecond, callsToSecond, second, changes } = await start();
    await setSecond({ weight: 0 });
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({ state: 'drained', reason: 'its weight is 0', weight: 0 });
    expect(changes()).toEqual(['up > drained: its weight is 0']);
  });

  it('is being primed', async () => {
    const [warm, cold] = [await startBackend(answer(200)), await startBackend(neverAnswer)];
    const users = { listOfServers: [warm.address, cold.address], primeConnections: true };
    const { client } = await startApp({ clients: { users } });
    expect(await call(client, 'users', 10)).not.toContain(cold.port);
    expect(client.snapshot().services[0]!.servers).toMatchObject([
      { state: 'up' },
      { state: 'starting', reason: 'it is being primed' },
    ]);
  });
});

describe('a server that is up', () => {
  const keepFirst = { filter: (servers: readonly Server[]) => servers.slice(0, 1) };
  const chooseFirst = new (class FirstRule {
    choose = (servers: readonly Server[]) => servers[0]!;
  })();

  it.each<[string, ClientOptions]>([
    ['its metadata does not fit "match"', { match: { version: '1' } }],
    [
      'the filter ZonePreferenceServerListFilter left it out of the last pick',
      { filter: { type: 'ZonePreferenceServerListFilter', zone: 'here' } },
    ],
    ['the filter left it out of the last pick', { filter: { useValue: keepFirst } }],
    ['the rule FirstRule has not chosen it in 20 picks', { rule: { useValue: chooseFirst } }],
  ])('%s', async (why, users) => {
    const { callsToSecond, second } = await start(users, { zone: 'there' });
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({ state: 'up', zone: 'there', reason: `healthy, but ${why}` });
  });

  it('is in slow start', async () => {
    const { setSecond, clock, callsToSecond, second } = await start({ slowStartMs: 20_000 }, null);
    await setSecond();
    await clock.advance(4000);
    expect(await callsToSecond()).toBeLessThan(7);
    expect(second().reason).toBe('healthy, but it is in slow start, at 20%');
  });

  it('is avoided by a rule for being slow', async () => {
    const { client, clock, callsToSecond, second } = await start({ rule: 'PeakEwmaRule' });
    for (let i = 0; i < 2; i++) {
      void client.execute('users', ({ port }) => sleep(clock, port === 2 ? 900 : 5));
    }
    await clock.advance(12_000);
    expect(await callsToSecond()).toBe(0);
    expect(second()).toMatchObject({
      reason: 'healthy, but the rule PeakEwmaRule has chosen others for 12 s',
      latencyMs: { p50: 900 },
    });
  });

  it('blames no rule while the service is idle, or for a server that has just come', async () => {
    const { clock, setSecond, callsToSecond, second } = await start({}, null);
    await callsToSecond();
    await clock.advance(60_000);
    await callsToSecond();
    await setSecond();
    expect(second().reason).toBe('healthy');
    await callsToSecond();
    await clock.advance(60_000);
    expect(second()).toMatchObject({ reason: 'healthy', idleMs: 60_000 });
  });
});
