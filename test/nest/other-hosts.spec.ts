import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Global, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import globalAxios from 'axios';
import {
  LOAD_BALANCED_HTTP,
  LoadBalancerInterceptor,
  LoadBalancerModule,
  MemoryRegistry,
} from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { answer, startBackend, startBackends } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { DIRECT, textOf, withoutDns } from '../support/no-dns';

withoutDns();

describe("passthrough: ['*']", () => {
  async function start(passthrough = ['*']) {
    const [server, outside] = await startBackends(2);
    const names = ['coded', 'featured', 'filed', 'eager', 'changed', 'unnamed'];
    const registry = new MemoryRegistry(Object.fromEntries(names.map((n) => [n, server.address])));
    const watch = vi.spyOn(registry, 'watch');
    const options = {
      registry,
      passthrough,
      clients: { Coded: {} },
      properties: [{ 'filed.ribbon.ReadTimeout': 5000 }],
      eagerLoad: ['eager'],
    };
    const imports = [LoadBalancerModule.forFeature({ featured: {} })];
    const app = await startApp(options, {}, { imports });
    const ask = (url: string) => textOf(app.axios.get(url));
    return { ...app, ask, watch, server, outside };
  }

  it('balances the services that code or properties name, in any letter case', async () => {
    const { ask, server, client } = await start();
    expect(await ask('http://changed/')).toBe(DIRECT);
    await client.reconfigure('changed', { deadlineMs: 5000 });
    for (const name of ['coded', 'FEATURED', 'filed', 'eager', 'changed'])
      expect(await ask(`http://${name}/`)).toBe(server.address);
  });

  it('calls any other host directly, without a word to the registry', async () => {
    const { ask, outside, client, watch } = await start();
    const url = `http://${outside.address}/`;
    expect([await ask(url), await (await client.fetch(url)).text()]).toEqual([
      outside.address,
      outside.address,
    ]);
    for (const host of ['unnamed', 'büro', 'api.example.invalid'])
      expect(await ask(`http://${host}/`)).toBe(DIRECT);
    expect(watch.mock.calls.map(([service]) => service)).toEqual(['eager']);
  });

  it('balances any lb:// URL, which does not make its name known', async () => {
    const { ask, axios, server, client } = await start();
    expect(await ask('lb://unnamed/')).toBe(server.address);
    expect(await textOf(axios.get('/a', { baseURL: 'lb://unnamed' }))).toBe(server.address);
    expect(await (await client.fetch('lb://unnamed/')).text()).toBe(server.address);
    expect(await ask('http://unnamed/')).toBe(DIRECT);
  });

  it('lets another entry take a known name out', async () => {
    const { ask, server } = await start(['*', 'coded:8080']);
    expect([await ask('http://coded:8080/'), await ask('http://coded/')]).toEqual([
      DIRECT,
      server.address,
    ]);
  });

  it.each(['*:80', '**', '*example.com'])('is not to be confused with %s', async (pattern) => {
    await expect(startApp({ passthrough: [pattern] })).rejects.toThrow('or * alone');
  });
});

describe('a host that the registry does not have', () => {
  const EMPTY = (name: string) =>
    `No servers available for "${name}": there are none in service "${name}" in the memory registry`;
  const HINT = '. If it is no service, list the host under "passthrough"';

  it('gets the hint, and a typo the name that was found or configured', async () => {
    const registry = new MemoryRegistry({ users: (await startBackend()).address });
    const { axios } = await startApp({ registry, clients: { orders: {} } });
    const ask = (name: string) => textOf(axios.get(`http://${name}/`));
    await ask('users');

    expect(await ask('api.example.invalid')).toBe(EMPTY('api.example.invalid') + HINT);
    expect(await ask('user')).toBe(`${EMPTY('user')}${HINT}. Did you mean "users"?`);
    expect(await ask('order')).toBe(`${EMPTY('order')}${HINT}. Did you mean "orders"?`);
    expect(await ask('orders')).toBe(EMPTY('orders'));
  });

  it('loses its watch once nobody calls it, unlike a service', async () => {
    const clock = new FakeClock();
    const registry = new MemoryRegistry({ found: '127.0.0.1:1' });
    const watch = vi.spyOn(registry, 'watch');
    const { client } = await startApp({ registry, clock, clients: { configured: {} } });
    const call = (name: string) => client.choose(name).catch(() => {});
    const watched = () => watch.mock.calls.flatMap(([name, it]) => (it.signal.aborted ? [] : name));
    for (const name of ['found', 'configured', 'stray', 'called']) await call(name);
    await client.getLoadBalancer('held');

    for (let minute = 0; minute < 3; minute++) {
      await call('called');
      await clock.advance(60_000);
    }
    expect(watched()).toEqual(['found', 'configured', 'called', 'held']);

    registry.setServers('stray', '127.0.0.1:2');
    expect((await client.choose('stray')).port).toBe(2);
  });
});

describe('attach() on the global axios', () => {
  it('warns, balances known services alone, and ends with the app', async () => {
    const [users, outside] = await startBackends(2);
    const { app, events } = await startUsers([users], {}, {}, { registry: new MemoryRegistry() });
    const { axiosRef } = new HttpService();
    const interceptor = app.get(LoadBalancerInterceptor);
    interceptor.attach(interceptor.attach(axiosRef));
    const ask = (host: string) => textOf(globalAxios.get(`http://${host}/`));

    expect(events).toMatchObject([{ message: expect.stringContaining('"markAll: true"') }]);
    expect([await ask('users'), await ask(outside.address)]).toEqual([
      users.address,
      outside.address,
    ]);
    await app.close();
    expect([await ask('users'), await ask(outside.address)]).toEqual([DIRECT, outside.address]);
  });

  describe('with a registry that calls through it', () => {
    async function start() {
      const [users, outside] = await startBackends(2);
      const store = await startBackend(({ url }, response) =>
        response.end(url === '/users' ? users.address : ''),
      );
      const looked: string[] = [];
      const lookup = async (hostname: string) => {
        looked.push(hostname);
        if (hostname.endsWith('.test')) return '127.0.0.1';
        const details = { code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname };
        throw Object.assign(new Error(`getaddrinfo ENOTFOUND ${hostname}`), details);
      };
      const registry = {
        description: 'a store of the app',
        async getServers(service: string) {
          const url = `http://store.test:${store.port}/${service}`;
          return [(await globalAxios.get(url, { lookup })).data].filter(Boolean);
        },
      };
      const { app } = await startApp({ registry });
      app.get(LoadBalancerInterceptor).attach(new HttpService().axiosRef);
      const post = (host: string, data: unknown = 'order') =>
        textOf(globalAxios.post(`http://${host}/`, data, { lookup }));
      return { users, outside, store, looked, post };
    }

    it.each([
      ['text', () => 'order'],
      ['a stream', () => Readable.from(['order'])],
    ])('balances a POST of %s to a service that only the registry knows', async (_, body) => {
      const { users, post, looked } = await start();
      expect(await post('users', body())).toBe(users.address);
      looked.length = 0;
      expect([await post('users', body()), looked]).toEqual([users.address, []]);
      expect(users.requests.map(({ body }) => String(body))).toEqual(['order', 'order']);
    });

    it('calls an outside host directly, without a word to the registry', async () => {
      const { outside, store, post } = await start();
      expect([await post(`api.test:${outside.port}`), store.requests]).toEqual([
        outside.address,
        [],
      ]);
    });

    it('gives the error of DNS for a name that nobody knows', async () => {
      expect(await (await start()).post('typo')).toBe('getaddrinfo ENOTFOUND typo');
    });
  });
});

describe('attach() on an instance from another copy of axios', () => {
  const other: typeof globalAxios = createRequire(import.meta.url)('axios');

  it.each(['users', 'a passthrough host'])('acts as the plain instance, for %s', async (host) => {
    const backend = await startBackend(answer(404));
    const { app } = await startUsers([backend], {}, {}, { passthrough: ['127.0.0.1'] });
    const baseURL = `http://${host === 'users' ? host : backend.address}`;
    const instance = other.create({ baseURL, headers: { 'User-Agent': null } });
    app.get(LoadBalancerInterceptor).attach(instance);
    expect(other.AxiosError).not.toBe(globalAxios.AxiosError);

    const error = await instance.get('/').catch((thrown) => thrown);
    expect(backend.requests[0].headers).not.toHaveProperty('user-agent');
    expect(error).toBeInstanceOf(other.AxiosError);
    expect(error.config.headers).toBeInstanceOf(other.AxiosHeaders);
    expect(error.response.headers).toBeInstanceOf(other.AxiosHeaders);

    const controller = new AbortController();
    backend.handler = () => controller.abort();
    const { signal } = controller;
    await expect(instance.get('/', { signal })).rejects.toBeInstanceOf(other.CanceledError);
  });
});

describe('the balancers close last', () => {
  it.each(['before', 'after'])('for a global module imported %s forRoot', async (place) => {
    const users = await startBackend();
    const answers: unknown[] = [];
    const useFactory = ({ axiosRef }: HttpService) => ({
      onApplicationShutdown: async () => answers.push(await textOf(axiosRef.get('http://users/'))),
    });
    @Global()
    @Module({
      imports: [HttpModule],
      providers: [{ provide: 'audit', inject: [LOAD_BALANCED_HTTP], useFactory }],
    })
    class AuditModule {}
    const root = LoadBalancerModule.forRoot({ defaults: { listOfServers: users.address } });
    const imports = place === 'before' ? [AuditModule, root] : [root, AuditModule];
    const app = await Test.createTestingModule({ imports }).compile();
    const { axiosRef } = app.get<HttpService>(LOAD_BALANCED_HTTP);

    await (await app.init()).close();
    expect(answers).toEqual([users.address]);
    expect(await textOf(axiosRef.get('http://users/'))).toContain('the app has shut down');
  });
});
