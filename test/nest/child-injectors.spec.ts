import 'reflect-metadata';
import { forwardRef, Inject, Injectable, Module, Optional, Scope } from '@nestjs/common';
import * as nestConstants from '@nestjs/common/constants.js';
import {
  ClientConfig,
  ClientFactory,
  LoadBalancer,
  LoadBalancerClient,
  MemoryRegistry,
  Ping,
  RandomRule,
  Rule,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
} from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { METADATA_KEYS } from '../../libs/nest/src/clients/dependencies';
import { startApp } from '../support/app';
import { FakeClock } from '../support/fake-clock';

const listOfServers = 'a,b,c';

class FirstRule {
  choose(servers) {
    return servers[0];
  }
}

describe('a child injector', () => {
  it('reads the metadata keys that Nest writes', () => {
    expect({ ...nestConstants }).toMatchObject(METADATA_KEYS);
  });

  it('is built on first use, once under concurrent calls, and for each service apart', async () => {
    const built: string[] = [];
    const rule = {
      inject: [ClientConfig],
      useFactory: async (config: ClientConfig) => (built.push(config.name), new FirstRule()),
    };
    const { client, app } = await startApp({
      defaults: { listOfServers, rule },
      clients: { users: {} },
    });
    expect(built).toEqual([]);
    await Promise.all(['users', 'USERS', 'orders', 'users'].map((name) => client.choose(name)));
    expect(built).toEqual(['users', 'orders']);

    const factory = app.get(ClientFactory);
    for (const token of [
      Rule,
      Ping,
      ServerList,
      ServerListFilter,
      ServerListUpdater,
      LoadBalancer,
      ClientConfig,
    ]) {
      const own = await factory.getInstance<object>('users', token);
      expect(await factory.getInstance<object>('Users', token)).toBe(own);
      expect(await factory.getInstance<object>('orders', token)).not.toBe(own);
    }
  });

  it("gives a part its service's tokens and providers, and the app's", async () => {
    @Injectable()
    class Tenants {}
    @Module({ providers: [Tenants, { provide: 'region', useValue: 'app' }] })
    class Hidden {}
    @Injectable()
    class TenantRule extends FirstRule {
      @Inject('alias') region!: string;
      constructor(
        readonly config: ClientConfig,
        readonly balancer: LoadBalancer,
        readonly tenants: Tenants,
        @Optional() @Inject('absent') readonly absent: unknown,
      ) {
        super();
      }
    }
    const providers = [
      { provide: 'region', useValue: 'child' },
      { provide: 'alias', useExisting: 'region' },
    ];
    const clients = { Billing: { listOfServers, rule: TenantRule, providers } };
    const { app, client } = await startApp({ clients, zone: 'east' }, {}, { imports: [Hidden] });

    const rule = (await app.get(ClientFactory).getInstance('billing', Rule)) as TenantRule;
    expect(rule).toMatchObject({
      region: 'child',
      absent: undefined,
      config: { name: 'billing', zone: 'east', pingIntervalMs: 10_000 },
    });
    expect(rule.tenants).toBe(app.get(Tenants));
    expect(rule.balancer).toBe(await client.getLoadBalancer('billing'));
  });

  it('waits for a provider that is still being built while the app boots', async () => {
    const slow = {
      provide: 'servers',
      useFactory: () => new Promise((done) => setTimeout(done, 20, ['late'])),
    };
    const early = {
      provide: 'chosen',
      inject: [LoadBalancerClient],
      useFactory: (client) => client.choose('users'),
    };
    const serverList = {
      inject: ['servers'],
      useFactory: (servers) => ({ getServers: async () => servers }),
    };
    const { app } = await startApp({ defaults: { serverList } }, {}, { providers: [early, slow] });
    expect(app.get('chosen').host).toBe('late');
  });

  it('runs the hooks of what it built, stopping in reverse even if one throws', async () => {
    const log: string[] = [];
    const hooks = (name: string) => ({
      onModuleInit: async () => void log.push(`init ${name}`),
      onModuleDestroy: () => (log.push(`destroy ${name}`), Promise.reject(new Error(name))),
    });
    const users = {
      listOfServers,
      rule: { inject: ['store'], useFactory: () => Object.assign(new FirstRule(), hooks('rule')) },
      ping: { useValue: { isAlive: () => true, ...hooks('value') } },
      providers: [{ provide: 'store', useFactory: () => hooks('store') }],
    };
    const { app } = await startApp({ clients: { users }, eagerLoad: true });
    await app.close();
    expect(log).toEqual(['init store', 'init rule', 'destroy rule', 'destroy store']);
  });

  it('nests, chains and names parts', async () => {
    const without = (host: string) => ({
      useValue: { filter: (servers) => servers.filter((s) => s.host !== host) },
    });
    const users = {
      listOfServers,
      rule: { type: 'ZoneAvoidanceRule', rule: { type: 'RetryRule', rule: 'First' } } as const,
      filter: ['NotA', 'ServerListSubsetFilter', without('b')],
    };
    const { client } = await startApp({
      parts: { First: FirstRule, NotA: without('a') },
      clients: { users },
    });
    expect((await client.choose('users')).host).toBe('c');
  });

  it('takes a built-in class, and a part from "providers"', async () => {
    const clients = {
      a: { rule: RandomRule },
      b: { providers: [{ provide: Rule, useClass: FirstRule }] },
    };
    const { client } = await startApp({
      defaults: { listOfServers },
      clients,
      eagerLoad: ['A', 'b'],
    });
    expect(client.snapshot().services.map(({ rule }) => rule)).toEqual(['RandomRule', 'FirstRule']);
  });
});

describe('a part that cannot be built', () => {
  @Injectable({ scope: Scope.REQUEST })
  class PerRequest {}
  @Injectable()
  class NeedsPerRequest {
    constructor(readonly perRequest: PerRequest) {}
  }
  class Undecorated extends FirstRule {
    constructor(readonly config) {
      super();
    }
  }
  const needing = (token) => ({ inject: [token], useFactory: () => new FirstRule() });

  it.each([
    [
      needing('nothing'),
      'neither the service\'s "providers" nor the app has nothing (Rule -> nothing)',
    ],
    [needing(forwardRef(() => Rule)), 'its dependencies form a cycle: Rule -> Rule'],
    [needing(PerRequest), 'PerRequest is request-scoped'],
    [needing(NeedsPerRequest), 'NeedsPerRequest is request-scoped'],
    [Undecorated, 'Undecorated takes constructor parameters, so it needs @Injectable()'],
    [{ useFactory: () => ({}) }, 'expected an object with a choose() method, got an object'],
    [{ useFactory: () => Promise.reject(new Error('oops')) }, 'oops'],
  ])('is named with its service and the cause: %#', async (rule: any, cause) => {
    const { client } = await startApp(
      { defaults: { listOfServers, rule } },
      {},
      { providers: [PerRequest, NeedsPerRequest] },
    );
    await expect(client.choose('users')).rejects.toThrow(`The rule of "users" failed: ${cause}`);
  });

  it('is tried again by the next call', async () => {
    const useFactory = vi
      .fn()
      .mockRejectedValueOnce(new Error('not yet'))
      .mockResolvedValue(new FirstRule());
    const { client } = await startApp({ defaults: { listOfServers, rule: { useFactory } } });
    await expect(client.choose('users')).rejects.toThrow('not yet');
    expect((await client.choose('users')).host).toBe('a');
  });

  it('stops start-up under eagerLoad', async () => {
    const start = startApp({ clients: { users: { rule: needing('nothing') } }, eagerLoad: true });
    await expect(start).rejects.toThrow('The rule of "users" failed');
  });
});

describe('ClientFactory', () => {
  it('keeps 1,000 unconfigured clients, and closes the least recently used', async () => {
    const clock = new FakeClock();
    const { client, app } = await startApp({
      defaults: { listOfServers },
      clients: { kept: {} },
      clock,
    });
    await client.choose('kept');
    for (let n = 0; n < 1000; n++) await client.choose(`s${n}`);
    for (let n = 2; n < 1000; n++) await client.choose(`s${n}`);
    await client.choose('s0');
    const timers = clock.pendingTimers;

    await client.choose('one-more');
    const names = client.snapshot().services.map(({ name }) => name);
    expect(names).toHaveLength(1001);
    expect(['kept', 's0', 's1'].map((name) => names.includes(name))).toEqual([true, true, false]);
    expect(clock.pendingTimers).toBe(timers);

    await app.close();
    expect(clock.pendingTimers).toBe(0);
    await expect(client.choose('kept')).rejects.toThrow('the app has shut down');
  });

  it('lets no other name push out a balancer that the app has been given', async () => {
    const { client, app } = await startApp({ defaults: { listOfServers } });
    const [given, injected] = await Promise.all([
      client.getLoadBalancer('given'),
      app.get(ClientFactory).getInstance('injected', LoadBalancer),
      ...Array.from({ length: 1000 }, (_, n) => client.choose(`s${n}`)),
    ]);
    expect(await given.execute(() => 'called')).toBe('called');
    expect(await injected.execute(() => 'called')).toBe('called');
    expect(client.snapshot().services).toHaveLength(1002);
  });

  it('gives out 1,000 such balancers, and then closes the oldest with a warning', async () => {
    const { client, events } = await startApp({ defaults: { listOfServers } });
    const first = await client.getLoadBalancer('first');
    const second = await client.getLoadBalancer('second');
    await client.choose('first');
    for (let n = 0; n < 999; n++) await client.getLoadBalancer(`s${n}`);
    expect(first.chooseServer()).toBeDefined();
    expect(() => second.chooseServer()).toThrow('closed');
    expect(events.filter(({ type }) => type === 'warning')).toMatchObject([
      { service: 'second', message: expect.stringContaining('Name it under "clients"') },
    ]);
  });

  it('closes though a factory never settles', async () => {
    const useFactory = vi.fn(() => new Promise<never>(() => {}));
    const clock = new FakeClock();
    const { client, app, events } = await startApp({ defaults: { rule: { useFactory } }, clock });
    void client.choose('users');
    await vi.waitFor(() => expect(useFactory).toHaveBeenCalled());
    await Promise.all([app.close(), clock.advance(5000)]);
    expect(events).toMatchObject([{ message: expect.stringContaining('is left behind') }]);
  });

  it('closes a shared registry with the last app that uses it', async () => {
    const registry = Object.assign(new MemoryRegistry({ users: 'a' }), { close: vi.fn() });
    const start = () => startApp({ registry, eagerLoad: ['users'] });
    const [first, second] = [await start(), await start()];
    await first.app.close();
    expect(registry.close).not.toHaveBeenCalled();
    await second.app.close();
    expect(registry.close).toHaveBeenCalledOnce();
  });
});
