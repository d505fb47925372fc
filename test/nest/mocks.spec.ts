import 'reflect-metadata';
import { createMock } from '@golevelup/ts-vitest';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Injectable, Logger, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { LOAD_BALANCED_HTTP, LoadBalanced, LoadBalancerModule } from 'nestjs-ribbon';
import { firstValueFrom, of } from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { startBackend } from '../support/backend';

afterEach(() => void vi.restoreAllMocks());

@Injectable()
class OrdersService {
  constructor(@LoadBalanced() readonly http: HttpService) {}

  async owner() {
    return (await firstValueFrom(this.http.get('http://users/42'))).data;
  }
}

const MOCKED = of({ data: 'mocked' } as never);

describe.each([
  ['without forRoot', () => []],
  ['with forRoot', () => [LoadBalancerModule.forRoot()]],
  ['with markAll', () => [LoadBalancerModule.forRoot({ markAll: true })]],
])('a test %s', (_, root) => {
  const module = (...imports) =>
    Test.createTestingModule({ imports: [...imports, ...root()], providers: [OrdersService] });

  it('overrides HttpService with a deep mock', async () => {
    const http = createMock<HttpService>();
    http.get.mockReturnValue(MOCKED);
    const app = await module(HttpModule).overrideProvider(HttpService).useValue(http).compile();
    await app.init();
    expect(await app.get(OrdersService).owner()).toBe('mocked');
    await app.close();
  });

  it('overrides HttpService with a subclass', async () => {
    class FakeHttp extends HttpService {
      readonly #answer = MOCKED;
      override get = () => this.#answer;
    }
    const builder = module(HttpModule).overrideProvider(HttpService).useValue(new FakeHttp());
    expect(await (await builder.compile()).get(OrdersService).owner()).toBe('mocked');
  });

  it('has useMocker make the client from its token', async () => {
    const app = await module().useMocker(createMock).compile();
    app.get(LOAD_BALANCED_HTTP).get.mockReturnValue(MOCKED);
    expect(await app.get(OrdersService).owner()).toBe('mocked');
  });

  it('spies on HttpService, with useMocker for all else', async () => {
    const app = await module(HttpModule).useMocker(createMock).compile();
    vi.spyOn(app.get(HttpService), 'get').mockReturnValue(MOCKED);
    expect(await app.get(OrdersService).owner()).toBe('mocked');
  });
});

it('a spy that calls through leaves the call balanced', async () => {
  const users = await startBackend();
  const { app, http } = await startUsers([users]);
  const spy = vi.spyOn(app.get(HttpService), 'get');
  expect(await new OrdersService(http).owner()).toBe(users.address);
  expect(spy).toHaveBeenCalledExactlyOnceWith('http://users/42');
});

describe('start-up without forRoot', () => {
  const warnings = () => vi.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});

  it('names, once, all who inject a marked client', async () => {
    @Controller()
    class OrdersController {
      @LoadBalanced() readonly http!: HttpService;
    }
    @Module({ imports: [HttpModule.register({})], controllers: [OrdersController] })
    class Feature {}
    const warn = warnings();
    const factory = { provide: 'API', inject: [LOAD_BALANCED_HTTP], useFactory: () => ({}) };
    const providers = [OrdersService, factory];
    await Test.createTestingModule({ imports: [HttpModule, Feature], providers }).compile();

    expect(warn.mock.calls).toEqual([
      [
        'The @LoadBalanced() calls of OrdersService, API, OrdersController will fail: ' +
          'import LoadBalancerModule.forRoot() in the root module',
      ],
    ]);
  });

  it('is silent where nothing is marked, as it is with forRoot', async () => {
    const warn = warnings();
    await Test.createTestingModule({ imports: [HttpModule] }).compile();
    await startApp({}, {}, { providers: [OrdersService] });
    expect(warn).not.toHaveBeenCalled();
  });
});
