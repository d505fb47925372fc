import { AsyncLocalStorage } from 'node:async_hooks';
import { LoadBalancer, MemoryRegistry, type Registry, ServiceRegistration } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp } from '../support/app';
import { deadAddress, startBackend } from '../support/backend';
import { FakeClock } from '../support/fake-clock';

const storage = new AsyncLocalStorage<string>();

/** Notes in which contexts each kind of work has run. */
function witness() {
  const seen: Record<string, Set<unknown>> = {};
  const counts: Record<string, number> = {};
  const note = (work: string) => {
    (seen[work] ??= new Set()).add(storage.getStore());
    counts[work] = (counts[work] ?? 0) + 1;
    return true;
  };
  const contexts = () => Object.fromEntries(Object.entries(seen).map(([k, v]) => [k, [...v]]));
  return { note, counts, contexts };
}

function watched(memory: MemoryRegistry, note: (work: string) => unknown): Registry {
  return {
    description: 'a watched registry',
    getServers: (...args) => (note('read'), memory.getServers(args[0])),
    watch: (...args) => (note('watch'), memory.watch(...args)),
    register: (instance) => (note('register'), memory.register(instance)),
  };
}

describe('background work', () => {
  it.each(['a call', 'reconfigure'])('keeps the context of start-up after %s', async (first) => {
    const backend = await startBackend();
    const { note, counts, contexts } = witness();
    const registry = watched(new MemoryRegistry({ users: backend.address }), note);
    const ping = { useFactory: () => (note('factory'), { isAlive: () => note('ping') }) };
    const transformers = [{ transformRequest: () => void note('transformer') }];
    const defaults = { ping, pingIntervalMs: 5, refreshIntervalMs: 5 };
    const { axios, client } = await storage.run('start-up', () =>
      startApp({ registry, defaults, transformers }),
    );
    client.events$.subscribe(() => note('event'));

    await storage.run('a user', async () => {
      if (first === 'reconfigure') await client.reconfigure('users', { pingConcurrency: 2 });
      await axios.get('http://users/');
      expect(storage.getStore()).toBe('a user');
    });
    await vi.waitUntil(() => counts.ping! > 2 && counts.read! > 2);

    const background = ['factory', 'ping', 'read', 'watch', 'event'];
    expect(contexts()).toEqual({
      ...Object.fromEntries(background.map((work) => [work, ['start-up']])),
      transformer: ['a user'],
    });
  });

  it('tells of a breaker outside the call that opened it, and of a retry inside', async () => {
    const listOfServers = [await deadAddress(), (await startBackend()).address];
    const { note, contexts } = witness();
    const users = {
      listOfServers,
      rule: inOrder,
      circuitBreaker: { failureThreshold: 1 },
      retry: { listener: () => note('retry') },
    };
    const { axios, client } = await storage.run('start-up', () => startApp({ clients: { users } }));
    client.events$.subscribe((event) => {
      note(event.type);
      storage.enterWith('a handler');
    });

    await storage.run('a user', () => axios.get('http://users/'));
    expect(contexts()).toEqual({
      'servers-changed': ['start-up'],
      'server-state': ['start-up'],
      retry: ['a user'],
    });
  });

  it('of a registration does not take on the request that renews it', async () => {
    const { note, counts, contexts } = witness();
    const register = { service: 'orders', host: '127.0.0.1', port: 1, drainMs: 0 };
    const registry = watched(new MemoryRegistry(), note);
    const { app } = await storage.run('start-up', () => startApp({ registry, register }));
    const registration = app.get(ServiceRegistration);

    await storage.run('an operator', async () => {
      await registration.register();
      await registration.deregister();
      await registration.register();
      registration.update({ weight: 2 });
    });
    await vi.waitUntil(() => counts.register === 3);
    expect(contexts()).toEqual({ register: ['start-up'] });
  });

  it('of a balancer without Nest keeps the context in which that was made', async () => {
    const { note, counts, contexts } = witness();
    const init = {
      name: 'users',
      listOfServers: '127.0.0.1:1',
      ping: { isAlive: () => note('ping') },
      onEvent: () => void note('event'),
    };
    const balancer = storage.run('start-up', () => new LoadBalancer(init));
    onTestFinished(() => balancer.close());

    await storage.run('a user', async () => {
      await balancer.execute(() => note('call'));
      await balancer.reconfigure({ listOfServers: init.listOfServers, ping: init.ping });
      balancer.addServers('127.0.0.1:2');
    });
    await vi.waitUntil(() => counts.ping! >= 3);
    expect(contexts()).toEqual({ ping: ['start-up'], event: ['start-up'], call: ['a user'] });
  });
});

it('a hedge of a stuck call is sent in the context of that call, whoever set the timer', async () => {
  const clock = new FakeClock();
  const balancer = await new LoadBalancer({
    name: 'users',
    listOfServers: 'a, b, c',
    clock,
  }).ready();
  onTestFinished(() => balancer.close());
  let isFrozen = false;
  const strays: unknown[] = [];
  const call = (user: string) =>
    storage.run(user, () =>
      balancer.execute(
        ({ host }) => {
          if (storage.getStore() !== user) strays.push(user);
          return new Promise((resolve) => {
            if (!isFrozen || host !== 'a') clock.schedule(2, () => resolve(host));
          });
        },
        { safe: true },
      ),
    );

  for (let count = 0; count < 600; count++) {
    isFrozen = count > 300;
    void call(`user ${count}`);
    await clock.advance(10);
  }
  expect(balancer.snapshot().counts.hedges).toBeGreaterThan(0);
  expect(strays).toEqual([]);
});
