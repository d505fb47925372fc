import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Injectable, Module, type ModuleMetadata } from '@nestjs/common';
import { ContextIdFactory, LazyModuleLoader, ModuleRef, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import globalAxios from 'axios';
import MockAdapter from 'axios-mock-adapter';
import {
  LOAD_BALANCED_HTTP,
  LoadBalancerClient,
  LoadBalancerModule,
  type LoadBalancerOptions,
  MemoryRegistry,
} from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { type Backend, failFirst, neverAnswer, startBackend } from '../support/backend';
import { DIRECT, textOf, withoutDns } from '../support/no-dns';

withoutDns();

const ask = (http: HttpService, url = 'http://users/') => textOf(firstValueFrom(http.get(url)));

@Injectable()
class Consumer {
  readonly kept;
  constructor(readonly http: HttpService) {
    this.kept = http.axiosRef;
  }
}

let users: Backend;
beforeEach(async () => void (users = await startBackend()));

const marking = (more: LoadBalancerOptions = {}) => ({
  markAll: true,
  clients: { users: { listOfServers: users.address } },
  ...more,
});

async function boot(metadata: ModuleMetadata, root = LoadBalancerModule.forRoot(marking())) {
  const imports = [...(metadata.imports ?? []), root];
  const app = await Test.createTestingModule({ ...metadata, imports }).compile();
  onTestFinished(() => app.close());
  return app.init();
}

describe.each([
  ['the bare HttpModule', () => HttpModule],
  ['HttpModule.register', () => HttpModule.register({})],
  ['HttpModule.registerAsync', () => HttpModule.registerAsync({ useFactory: async () => ({}) })],
])('markAll, with %s,', (_, httpModule) => {
  const start = async (more?: LoadBalancerOptions) => {
    const root = LoadBalancerModule.forRoot(marking(more));
    const app = await boot({ imports: [httpModule()], providers: [Consumer] }, root);
    const { http, kept } = app.get(Consumer);
    return { app, http, kept };
  };

  it('balances every way of calling, and not the global axios', async () => {
    const { http, kept } = await start();
    const url = 'http://users/';
    const calls = [kept(url), kept({ url }), kept.request({ url }), kept.postForm(url, { a: 1 })];
    expect([await ask(http), ...(await Promise.all(calls.map(textOf)))]).toEqual(
      Array(5).fill(users.address),
    );
    expect(await textOf(globalAxios.get(url))).toBe(DIRECT);
  });

  it('calls other hosts directly, and never asks the registry of them', async () => {
    const outside = await startBackend();
    const registry = new MemoryRegistry({ billing: users.address });
    const { http, app } = await start({ registry });
    expect(await ask(http, `http://${outside.address}/`)).toBe(outside.address);
    expect(await ask(http, 'http://billing/')).toBe(DIRECT);
    expect(app.get(LoadBalancerClient).snapshot().services).toEqual([]);
  });

  it('runs its interceptors once, with its later defaults', async () => {
    users.handler = failFirst(1);
    const listOfServers = users.address;
    const { http, kept } = await start({
      clients: { users: { listOfServers, retry: { sameServer: 1 } } },
    });
    const intercept = vi.fn((request) => ({ ...request, url: 'http://users/rewritten' }));
    kept.interceptors.request.use(intercept);
    kept.interceptors.response.use((response) => ({ ...response, data: `${response.data}!` }));
    kept.defaults.headers.common['x-late'] = 'yes';

    expect(await ask(http, 'http://elsewhere/')).toBe('ok!');
    expect(intercept).toHaveBeenCalledOnce();
    const sent = { url: '/rewritten', headers: { 'x-late': 'yes' } };
    expect(users.requests).toMatchObject([sent, sent]);
  });

  it("lets a service's time limit beat the client's", async () => {
    users.handler = neverAnswer;
    const { http, kept } = await start({
      clients: { users: { listOfServers: users.address, readTimeoutMs: 20 } },
      customizers: [{ customize() {} }],
    });
    kept.defaults.timeout = 10_000;
    expect(await ask(http)).toBe('timeout of 20ms exceeded');
  });

  it('applies customizers to it, and to nothing that others share', async () => {
    const customize = ({ axiosRef }: HttpService) => {
      axiosRef.defaults.headers.common['x-default'] = 'yes';
      axiosRef.defaults.params = { team: 'orders' };
      axiosRef.interceptors.request.use((request) => {
        request.headers.set('x-intercepted', 'yes');
        return request;
      });
    };
    const { http, kept } = await start({ customizers: [{ customize }] });
    kept.defaults.headers.common['x-own'] = 'yes';
    await ask(http);
    await globalAxios.get(`http://${users.address}/`);

    const seen = users.requests.map(({ url, headers }) => [
      url,
      headers['x-default'],
      headers['x-intercepted'],
    ]);
    expect(seen).toEqual([
      ['/?team=orders', 'yes', 'yes'],
      ['/', undefined, undefined],
    ]);
    expect(users.requests[0].headers['x-own']).toBe('yes');
  });

  it('keeps a mock adapter and a spy working', async () => {
    const { http, kept } = await start();
    new MockAdapter(kept as never).onGet('http://outside.invalid/').reply(200, 'mocked');
    expect(await ask(http, 'http://outside.invalid/')).toBe('mocked');

    const spy = vi.spyOn(kept, 'get').mockResolvedValue({ data: 'spied' });
    expect(await ask(http)).toBe('spied');
    spy.mockRestore();
    expect(await ask(http, 'http://outside.invalid/')).toBe('mocked');
  });
});

describe('markAll', () => {
  it('leaves the bare client sharing all with the global axios, stubs included', async () => {
    const stub = vi.spyOn(globalAxios, 'get').mockResolvedValue({ data: 'stubbed' });
    const { http } = (await boot({ imports: [HttpModule], providers: [Consumer] })).get(Consumer);
    expect(await ask(http)).toBe('stubbed');
    stub.mockRestore();

    globalAxios.defaults.headers.common['x-global'] = 'yes';
    globalAxios.interceptors.response.use((response) => ({ ...response, data: 'intercepted' }));
    expect(await ask(http)).toBe('intercepted');
    expect(users.requests).toMatchObject([{ headers: { 'x-global': 'yes' } }]);
  });

  it('is in place for a call at start-up, however slow the options are', async () => {
    const useFactory = () => new Promise<object>((resolve) => setTimeout(resolve, 30, marking()));
    const early = { provide: 'early', inject: [HttpService], useFactory: ask };
    const root = LoadBalancerModule.forRootAsync({ useFactory });
    const app = await boot({ imports: [HttpModule], providers: [early] }, root);
    expect(app.get('early')).toBe(users.address);
  });

  it.each([
    ['through a provider', Consumer, (consumer: Consumer) => consumer.http],
    [
      'through ModuleRef',
      ModuleRef,
      (modules: ModuleRef) => modules.create(Consumer).then(({ http }) => http),
    ],
  ])('lets the options themselves be fetched %s', async (_, token, httpOf) => {
    @Module({ imports: [HttpModule], providers: [Consumer], exports: [Consumer, HttpModule] })
    class SettingsModule {}
    const root = LoadBalancerModule.forRootAsync({
      imports: [SettingsModule],
      inject: [token],
      async useFactory(given) {
        const listOfServers = await ask(await httpOf(given), `http://${users.address}/`);
        return { markAll: true, clients: { users: { listOfServers } } };
      },
    });
    expect(await ask((await boot({}, root)).get(Consumer).http)).toBe(users.address);
  });

  it('reaches a hand-made client, and gives it back at the end', async () => {
    const instance = globalAxios.create();
    const http = new HttpService(instance as never);
    const app = await boot({ providers: [{ provide: 'hand-made', useValue: http }] });
    expect([await ask(http), await textOf(instance.get('http://users/'))]).toEqual([
      users.address,
      DIRECT,
    ]);
    await app.close();
    expect(http.axiosRef).toBe(instance);
  });

  it('reaches a lazy module and a client in request scope', async () => {
    @Module({ imports: [HttpModule.register({})], providers: [Consumer] })
    class Lazy {}
    const scoped = HttpModule.registerAsync({ inject: [REQUEST], useFactory: () => ({}) });
    const app = await boot({ imports: [scoped], providers: [Consumer] });

    const contextId = ContextIdFactory.create();
    app.registerRequestByContextId({}, contextId);
    expect(await ask((await app.resolve(Consumer, contextId)).http)).toBe(users.address);
    const lazy = await app.get(LazyModuleLoader).load(() => Lazy);
    expect(await ask(lazy.get(Consumer).http)).toBe(users.address);
  });

  it('keeps two apps apart that import one registered module', async () => {
    const metadata = { imports: [HttpModule.register({})], providers: [Consumer] };
    const marked = await boot(metadata);
    const unmarked = await boot(metadata, LoadBalancerModule.forRoot(marking({ markAll: false })));
    expect([await ask(marked.get(Consumer).http), await ask(unmarked.get(Consumer).http)]).toEqual([
      users.address,
      DIRECT,
    ]);
  });

  it('customizes a twin and its plain client once each', async () => {
    const customize = vi.fn();
    const root = LoadBalancerModule.forRoot(marking({ customizers: [{ customize }] }));
    const app = await boot({ imports: [HttpModule] }, root);
    expect(await ask(app.get(LOAD_BALANCED_HTTP))).toBe(users.address);
    expect(customize).toHaveBeenCalledTimes(2);
  });

  it('is off unless it is set: the bare client is the global axios itself', async () => {
    const app = await boot({ imports: [HttpModule] }, LoadBalancerModule.forRoot());
    expect(app.get(HttpService).axiosRef).toBe(globalAxios);
  });
});
