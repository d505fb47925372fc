import 'reflect-metadata';
import { once } from 'node:events';
import { Controller, Get, Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import {
  LoadBalancerClient,
  LoadBalancerModule,
  MemoryRegistry,
  ServiceRegistration,
} from 'nestjs-ribbon';
import { EtcdRegistry } from 'nestjs-ribbon/etcd';
import { ZooKeeperRegistry } from 'nestjs-ribbon/zookeeper';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { outwardHost } from '../../libs/nest/src/registration/own-address';
import { startApp } from '../support/app';
import { startBackends } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { FakeClock, settle } from '../support/fake-clock';

async function createProvider(
  registry,
  register = {},
  { adapter = undefined as any, ...appOptions } = {},
) {
  const clock = new FakeClock();
  const destroyed: string[] = [];
  const tracked = (name: string) => ({
    provide: name,
    useValue: { onModuleDestroy: () => destroyed.push(name) },
  });

  @Controller()
  class Hello {
    @Get() index() {
      return 'hello';
    }
  }
  @Global()
  @Module({ providers: [tracked('global')] })
  class Shared {}
  @Module({ providers: [tracked('feature')] })
  class Feature {}
  const root = LoadBalancerModule.forRoot({
    registry,
    clock,
    zone: 'east',
    register: { service: 'Orders', drainMs: 0, ...register },
  });
  @Module({ imports: [Shared, root, Feature], controllers: [Hello], providers: [tracked('root')] })
  class Provider {}

  const options = { logger: false as const, ...appOptions };
  const app = await (adapter
    ? NestFactory.create(Provider, adapter, options)
    : NestFactory.create(Provider, options));
  onTestFinished(async () => {
    await Promise.all([app.close(), clock.advance(10_000)]);
  });
  const states: string[] = [];
  app
    .get(LoadBalancerClient)
    .events$.subscribe((event) =>
      states.push(event.type === 'registration' ? event.state : event.type),
    );
  const listen = () => app.listen(0, '127.0.0.1').then(settle);
  return { app, clock, destroyed, states, listen, registration: app.get(ServiceRegistration) };
}

describe('register', () => {
  it.each([
    ['Express', () => ({}), false],
    ['Fastify', () => ({ adapter: new FastifyAdapter() }), false],
    ['Express with TLS', () => ({ httpsOptions: createCertificate() }), true],
  ])('announces an app on %s once it listens, where it listens', async (_, appOptions, secure) => {
    const registry = new MemoryRegistry();
    const { app, listen, registration } = await createProvider(
      registry,
      { weight: 2, metadata: { v: '1' } },
      appOptions(),
    );
    await app.init();
    expect(await registry.getServers('orders')).toEqual([]);

    await listen();
    const { port } = app.getHttpServer().address();
    expect(await registry.getServers('orders')).toMatchObject([
      { host: '127.0.0.1', port, secure, zone: 'east', weight: 2, metadata: { v: '1' } },
    ]);
    expect(registration.instance).toMatchObject({
      service: 'orders',
      id: `orders-127.0.0.1-${port}`,
    });
  });

  it('announces an app without an HTTP server at bootstrap, and needs its port', async () => {
    const registry = new MemoryRegistry();
    await startApp({
      registry,
      register: { service: 'worker', host: '127.0.0.1', port: 7000, drainMs: 0 },
    });
    await settle();
    expect(await registry.getServers('worker')).toMatchObject([{ id: '127.0.0.1:7000' }]);
    await expect(startApp({ registry, register: { service: 'worker' } })).rejects.toThrow(
      'register.port: is required',
    );
  });

  it('deregisters, serves for drainMs with every provider up, and only then closes', async () => {
    const registry = new MemoryRegistry();
    const { app, listen, clock, destroyed, states } = await createProvider(registry, {
      drainMs: 3000,
    });
    await listen();
    const url = await app.getUrl();

    const closing = app.close();
    await clock.advance(2999);
    expect(await registry.getServers('orders')).toEqual([]);
    expect(await (await fetch(url)).text()).toBe('hello');
    expect(destroyed).toEqual([]);

    await clock.advance(1);
    await closing;
    expect(destroyed.sort()).toEqual(['feature', 'global', 'root']);
    expect(states).toEqual(['registering', 'registered', 'draining', 'unregistered']);
  });

  it.each([
    ['Express', () => ({})],
    ['Fastify', () => ({ adapter: new FastifyAdapter() })],
  ])('ends keep-alive on %s while it drains, so no caller holds it open', async (_, appOptions) => {
    const registry = new MemoryRegistry();
    const { app, listen, clock } = await createProvider(registry, { drainMs: 3000 }, appOptions());
    await listen();
    const url = await app.getUrl();
    const connection = async () => (await fetch(url)).headers.get('connection');
    expect(await connection()).toBe('keep-alive');

    const closing = app.close();
    await clock.advance(1000);
    expect(await connection()).toBe('close');
    await Promise.all([closing, clock.advance(2000)]);
  });

  it('is delayed, and the app is not, by a registry that is down', async () => {
    const registry = new MemoryRegistry();
    const down = vi.spyOn(registry, 'register').mockRejectedValue(new Error('refused'));
    const { app, listen, clock, states } = await createProvider(registry);
    await listen();
    await clock.advance(60_000);
    expect(app.get(LoadBalancerClient).snapshot().registration).toMatchObject({
      state: 'registering',
      reason: 'the memory registry: refused',
    });
    expect(down.mock.calls.length).toBeLessThan(35);

    down.mockRestore();
    await clock.advance(5000);
    expect(states).toEqual(['registering', 'registering', 'registered']);
  });

  it('writes the record again when the registry has lost it', async () => {
    const registry = new MemoryRegistry();
    const { listen, clock } = await createProvider(registry);
    await listen();
    registry.setServers('orders', []);
    await clock.advance(1000);
    expect(await registry.getServers('orders')).toHaveLength(1);
  });

  it('removes a record that lands after shutdown began', async () => {
    const registry = new MemoryRegistry();
    const register = registry.register.bind(registry);
    let land!: () => void;
    vi.spyOn(registry, 'register').mockImplementation(
      (instance) => new Promise((done) => (land = () => done(register(instance)))),
    );
    const { app, listen } = await createProvider(registry);
    await listen();
    const closing = app.close();
    await settle();
    land();
    await closing;
    expect(await registry.getServers('orders')).toEqual([]);
  });

  it('gives up on a registry that hangs at shutdown, and says so', async () => {
    const registry = new MemoryRegistry();
    const lease = {
      renewIntervalMs: 1000,
      renew: async () => true,
      release: () => new Promise<void>(() => {}),
    };
    vi.spyOn(registry, 'register').mockResolvedValue(lease);
    const { app, listen, clock, states } = await createProvider(registry);
    await listen();
    await Promise.all([app.close(), clock.advance(2000)]);
    expect(states.slice(2)).toEqual(['draining', 'warning', 'unregistered']);
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('ServiceRegistration', () => {
  it('steps out and back in', async () => {
    const registry = new MemoryRegistry();
    const { listen, registration, clock } = await createProvider(registry);
    await listen();
    await registration.deregister();
    await clock.advance(60_000);
    expect([registration.state, await registry.getServers('orders')]).toEqual(['unregistered', []]);
    await registration.register();
    expect([registration.state, (await registry.getServers('orders')).length]).toEqual([
      'registered',
      1,
    ]);
  });

  it.each([
    [['deregister', 'register'], 'registered', 1],
    [['deregister', 'register', 'deregister'], 'unregistered', 0],
  ])('ends as the last of %j asks, when they overlap', async (steps, state, records) => {
    const registry = new MemoryRegistry();
    const { listen, registration } = await createProvider(registry);
    await listen();
    await Promise.all(steps.map((step) => registration[step]()));
    expect([registration.state, (await registry.getServers('orders')).length]).toEqual([
      state,
      records,
    ]);
  });

  it('does not step back in while its old record is still being removed', async () => {
    const registry = new MemoryRegistry();
    const register = registry.register.bind(registry);
    registry.register = async (instance) => {
      const lease = await register(instance);
      return { ...lease, release: (signal) => settle().then(() => lease.release(signal)) };
    };
    const { listen, registration } = await createProvider(registry);
    await listen();
    await Promise.all([
      registration.register(),
      registration.deregister(),
      registration.register(),
    ]);
    expect(registration.state).toBe('registered');
    expect(await registry.getServers('orders')).toHaveLength(1);
  });

  it('stays out if told so before the app listens', async () => {
    const registry = new MemoryRegistry();
    const { listen, registration } = await createProvider(registry);
    await registration.deregister();
    await listen();
    expect(await registry.getServers('orders')).toEqual([]);
  });

  it('changes the record in place', async () => {
    const registry = new MemoryRegistry();
    const { listen, registration } = await createProvider(registry, { metadata: { v: '1' } });
    await listen();
    const { client, events } = await startApp({ registry });
    await client.choose('orders');
    registration.update({ weight: 5 });
    await vi.waitFor(() =>
      expect(events.slice(1)).toMatchObject([
        { removed: [], changed: [{ weight: 5, metadata: { v: '1' } }] },
      ]),
    );
    expect(() => registration.update({ weight: -1 })).toThrow('weight must be');
  });

  it('says so when there is nothing to register', async () => {
    const { app } = await startApp();
    await expect(app.get(ServiceRegistration).register()).rejects.toThrow('register: is not set');
  });
});

describe('the host of an app that listens on every address', () => {
  const address = (text: string, internal = false) => ({
    address: text,
    family: text.includes(':') ? 'IPv6' : 'IPv4',
    internal,
  });
  const lo = [address('127.0.0.1', true)];

  it.each([
    [
      {
        lo,
        eth0: ['fe80::1', '2001:db8::1', '169.254.0.9', '192.0.2.7'].map((text) => address(text)),
      },
      '192.0.2.7',
    ],
    [{ lo, eth0: [address('fe80::1'), address('2001:db8::1')] }, '2001:db8::1'],
    [{ lo }, '127.0.0.1'],
  ])('is the first that others can reach: %#', (interfaces: any, expected) => {
    expect(outwardHost(interfaces)).toBe(expected);
  });
});

describe("the module's random", () => {
  const register = { service: 'orders', port: 80 };

  it('sets the pause before a failed registration is tried again', async () => {
    const clock = new FakeClock();
    const registry = new MemoryRegistry();
    const tries = vi.spyOn(registry, 'register').mockRejectedValue(new Error('down'));
    await startApp({ registry, register, clock, random: () => 0.8 });
    await clock.advance(59);
    expect(tries).toHaveBeenCalledOnce();
    await clock.advance(1);
    expect(tries).toHaveBeenCalledTimes(2);
  });

  it.each([EtcdRegistry, ZooKeeperRegistry])('chooses the first host of %o', async (Registry) => {
    const hosts = await startBackends(8);
    const registry = new Registry({ hosts: hosts.map(({ address }) => address) });
    const first = Promise.race(
      hosts.map(({ server }, at) => once(server, 'connection').then(() => at)),
    );
    await startApp({ registry, register, random: () => 5 / 8 });
    expect(await first).toBe(5);
  });
});
