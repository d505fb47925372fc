import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get, Injectable, Module, type ModuleMetadata, Scope } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import globalAxios from 'axios';
import {
  LOAD_BALANCED_HTTP,
  LoadBalanced,
  LoadBalancerInterceptor,
  LoadBalancerModule,
} from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { failFirst, startBackend, startBackends } from '../support/backend';

const get = async (http: HttpService, url = 'http://users/') => (await http.axiosRef.get(url)).data;

@Injectable()
class Consumer {
  @LoadBalanced() readonly byProperty!: HttpService;

  constructor(
    @LoadBalanced() readonly marked: HttpService,
    readonly plain: HttpService,
  ) {}
}

/** Boots an app whose `users` is one real server. */
async function boot({ imports = [], ...rest }: ModuleMetadata) {
  const backend = await startBackend();
  const root = LoadBalancerModule.forRoot({
    clients: { users: { listOfServers: backend.address } },
  });
  const module = await Test.createTestingModule({ imports: [...imports, root], ...rest }).compile();
  const app = await module.createNestApplication({ logger: false }).init();
  onTestFinished(() => app.close());
  return { app, backend };
}

describe('@LoadBalanced()', () => {
  it('marks a parameter or a property, and leaves the others and the global axios alone', async () => {
    const { app, backend } = await boot({ imports: [HttpModule], providers: [Consumer] });
    const { marked, byProperty, plain } = app.get(Consumer);
    expect([await get(marked), await get(byProperty)]).toEqual([backend.address, backend.address]);

    const adapter = async (config) => ({
      data: config.url,
      status: 200,
      statusText: '',
      headers: {},
      config,
    });
    for (const axios of [plain.axiosRef, globalAxios]) {
      expect((await axios.get('http://users/', { adapter })).data).toBe('http://users/');
    }
  });

  it("keeps each module's own HttpModule options", async () => {
    const from = (name: string) => ({ headers: { 'x-from': name } });
    @Module({ imports: [HttpModule.register(from('a'))], providers: [Consumer] })
    class A {}
    @Module({
      imports: [HttpModule.registerAsync({ useFactory: async () => from('b') })],
      providers: [Consumer],
    })
    class B {}

    const { app, backend } = await boot({ imports: [A, B] });
    for (const module of [A, B])
      await get(app.select(module).get(Consumer, { strict: true }).marked);
    expect(backend.requests.map(({ headers }) => headers['x-from'])).toEqual(['a', 'b']);
  });

  it('works in a factory and in onModuleInit', async () => {
    @Injectable()
    class Early {
      answer?: string;
      constructor(@LoadBalanced() private readonly http: HttpService) {}
      async onModuleInit() {
        this.answer = await get(this.http);
      }
    }
    const factory = { provide: 'answer', inject: [LOAD_BALANCED_HTTP], useFactory: get };
    const { app, backend } = await boot({ imports: [HttpModule], providers: [Early, factory] });
    expect([app.get(Early).answer, app.get('answer')]).toEqual([backend.address, backend.address]);
  });

  it('works in request scope', async () => {
    @Controller({ scope: Scope.REQUEST })
    class Front {
      constructor(@LoadBalanced() private readonly http: HttpService) {}
      @Get() index() {
        return get(this.http);
      }
    }
    const { app, backend } = await boot({ imports: [HttpModule], controllers: [Front] });
    await app.listen(0, '127.0.0.1');
    expect(await (await fetch(await app.getUrl())).text()).toBe(backend.address);
  });

  it('works in a lazy module, with its own options and its own forFeature', async () => {
    const other = await startBackend();
    @Module({
      imports: [
        HttpModule.register({ headers: { 'x-from': 'lazy' } }),
        LoadBalancerModule.forFeature({ other: { listOfServers: other.address } }),
      ],
      providers: [Consumer],
    })
    class Lazy {}

    const { app } = await boot({ imports: [HttpModule] });
    await expect(get(app.get(LOAD_BALANCED_HTTP), 'http://other/')).rejects.toThrow('No servers');
    const lazy = await app.get(LazyModuleLoader).load(() => Lazy);
    await get(lazy.get(Consumer).marked, 'http://other/');
    expect(other.requests).toMatchObject([{ headers: { 'x-from': 'lazy' } }]);
  });

  it('says so when forRoot is missing', async () => {
    const app = await Test.createTestingModule({
      imports: [HttpModule],
      providers: [Consumer],
    }).compile();
    await expect(get(app.get(Consumer).marked)).rejects.toThrow(
      '@LoadBalanced(): import LoadBalancerModule.forRoot() in the root module',
    );
  });

  it('names itself when HttpModule is missing', async () => {
    @Injectable()
    class Alone {
      constructor(@LoadBalanced() readonly http: HttpService) {}
    }
    await expect(boot({ providers: [Alone] })).rejects.toThrow(
      '@LoadBalanced() HttpService of HttpModule',
    );
  });

  it.each([LOAD_BALANCED_HTTP, HttpService])('yields to a test override of %o', async (token) => {
    const mock = { get: () => 'mocked' };
    const app = await Test.createTestingModule({ imports: [HttpModule], providers: [Consumer] })
      .overrideProvider(token)
      .useValue(mock)
      .compile();
    expect(app.get(Consumer).marked).toBe(mock);
  });
});

it('a second forRoot gets one warning, which names forFeature', async () => {
  const warn = vi.fn();
  const roots = [
    LoadBalancerModule.forRoot(),
    LoadBalancerModule.forRoot({ clients: { billing: {} } }),
  ];
  const app = await Test.createTestingModule({ imports: roots }).compile();
  app.useLogger({ warn, log() {}, error() {} });
  onTestFinished(async () => (await app.close(), app.useLogger(false)));
  await app.init();
  expect(warn.mock.calls.map(([line]) => line)).toEqual([
    expect.stringMatching(/forRoot\(\) is imported more than once.*forFeature/),
  ]);
});

describe('a marked client', () => {
  it('is given to each customizer once', async () => {
    const backend = await startBackend();
    const customize = vi.fn(
      (http: HttpService) => void (http.axiosRef.defaults.headers.common['x-team'] = 'orders'),
    );
    const { http } = await startUsers([backend], {}, {}, { customizers: [{ customize }] });
    await get(http);
    expect(customize.mock.calls).toEqual([[http]]);
    expect(backend.requests[0].headers['x-team']).toBe('orders');
  });

  it('lets transformers edit each attempt, from the same request each time', async () => {
    const backends = await startBackends(2, failFirst(1));
    const transformers = [
      { transformRequest: (request, server) => void request.headers.set('x-to', server.id, false) },
      {
        transformRequest: async (request, _, service) => ({
          ...request,
          url: request.url + service,
        }),
      },
    ];
    const { http } = await startUsers(backends, {}, {}, { transformers });
    await get(http);
    for (const { requests, address } of backends) {
      expect(requests).toMatchObject([{ url: '/users', headers: { 'x-to': address } }]);
    }
  });

  it("passes on a transformer's error without sending", async () => {
    const backend = await startBackend();
    const error = Object.assign(new Error('no token'), { code: 'ECONNRESET' });
    const { http, client } = await startUsers(
      [backend],
      {},
      {},
      { transformers: [{ transformRequest: () => Promise.reject(error) }] },
    );
    await expect(get(http)).rejects.toBe(error);
    expect([backend.requests, client.snapshot().services[0].servers[0].failures]).toEqual([[], 0]);
  });

  it.each([
    ['Files.invalid', 'files.INVALID', true],
    ['*.invalid', 'a.files.invalid', true],
    ['*.files.invalid', 'myfiles.invalid', false],
    ['files.invalid:PORT', 'files.invalid', true],
    ['files.invalid:1', 'files.invalid', false],
  ])('with passthrough %s calls %s directly: %s', async (pattern, host, direct) => {
    const backend = await startBackend();
    const lookup = vi.fn(async () => ({ address: '127.0.0.1', family: 4 as const }));
    const passthrough = [pattern.replace('PORT', String(backend.port))];
    const { http } = await startApp({ passthrough }, { lookup, proxy: false });
    const result = await get(http, `http://${host}:${backend.port}/`).catch(({ code }) => code);
    expect([result, lookup.mock.calls.length]).toEqual(
      direct ? [backend.address, 1] : ['ERR_NO_SERVERS', 0],
    );
  });

  it('points to a configured service that is spelt alike', async () => {
    const { http } = await startApp({ clients: { orders: {}, user: { listOfServers: 'a' } } });
    await expect(get(http)).rejects.toThrow('Did you mean "user"?');
  });

  it('names the cure for a host that nobody configured', async () => {
    const { http } = await startApp();
    await expect(get(http)).rejects.toThrow(
      'No servers available for "users": there are none in its options: set "listOfServers" or a "registry", or list the host under "passthrough"',
    );
  });

  it.each([
    'http://us%65rs/',
    'http://../',
    'http://[::1]/',
    `http://${'a'.repeat(254)}/`,
    'http://büro/',
  ])('refuses %s as a service name', async (url) => {
    const { http, client } = await startApp();
    await expect(get(http, url)).rejects.toMatchObject({ code: 'ERR_INVALID_SERVICE_NAME' });
    expect(client.snapshot().services).toEqual([]);
  });

  it('leaves URLs without a host to axios', async () => {
    const { http } = await startApp();
    expect(String(await get(http, 'data:text/plain,hello'))).toBe('hello');
    await expect(get(http, '/relative')).rejects.toMatchObject({ code: 'ERR_INVALID_URL' });
  });
});

describe('LoadBalancerInterceptor', () => {
  it("balances an axios instance of the app's own, also if attached twice", async () => {
    const { app, backend } = await boot({});
    const interceptor = app.get(LoadBalancerInterceptor);
    const axios = interceptor.attach(interceptor.attach(globalAxios.create()));
    expect((await axios.get('http://users/')).data).toBe(backend.address);
  });
});
