import 'reflect-metadata';
import { createMock } from '@golevelup/ts-vitest';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Injectable, Logger, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { LOAD_BALANCED_HTTP, LoadBalanced, LoadBalancerModule } from 'nestjs-ribbon';
import { defer, firstValueFrom, of, switchMap, timer } from 'rxjs';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { startBackend, startBackends } from '../support/backend';
import { DIRECT, withoutDns } from '../support/no-dns';

withoutDns();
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

describe.each([false, true])('a replaced method, with markAll: %s,', (markAll) => {
  async function start(useClass = HttpService) {
    const [users, outside] = await startBackends(2);
    const clients = { users: { listOfServers: users.address } };
    const imports = [HttpModule.register({}), LoadBalancerModule.forRoot({ clients, markAll })];
    const app = await Test.createTestingModule({ imports, providers: [OrdersService] })
      .overrideProvider(HttpService)
      .useClass(useClass)
      .compile();
    onTestFinished(() => app.close());
    await app.init();
    return { users, outside, plain: app.get(HttpService), orders: app.get(OrdersService) };
  }

  it('of a subclass runs for the marked client, whose call is balanced', async () => {
    class Counting extends HttpService {
      #count = 0;
      get count() {
        return this.#count;
      }
      override get(url, config?) {
        this.#count++;
        return super.get(url, config);
      }
    }
    const { users, orders } = await start(Counting);
    expect(await orders.owner()).toBe(users.address);
    expect((await orders.http.axiosRef.get('http://users/')).data).toBe(users.address);
    expect((await firstValueFrom(orders.http.post('http://users/'))).data).toBe(users.address);
    expect((orders.http as Counting).count).toBe(1);
  });

  it.each<[string, (call) => unknown]>([
    ['at once', (call) => call()],
    ['on subscription', (call) => defer(call)],
    ['later', (call) => timer(1).pipe(switchMap(call))],
  ])('that calls the bound original %s leaves the call balanced', async (_, when) => {
    const { users, plain, orders } = await start();
    const get = plain.get.bind(plain);
    plain.get = ((url) => when(() => get(url))) as never;
    expect(await orders.owner()).toBe(users.address);

    const then = orders.http.get('http://users/').pipe(switchMap(() => get('http://users/')));
    const plainResult = await firstValueFrom(then).then(
      ({ data }) => data,
      ({ message }) => message,
    );
    expect(plainResult).toBe(markAll ? users.address : DIRECT);
  });

  it('sends its own calls to another host directly', async () => {
    const { users, outside, plain, orders } = await start();
    const get = plain.get.bind(plain);
    plain.get = ((url) =>
      get(`http://${outside.address}/token`).pipe(switchMap(() => get(url)))) as never;
    expect([await orders.owner(), outside.requests.length]).toEqual([users.address, 1]);
  });
});

it('LOAD_BALANCED_HTTP is the class that its type says', () => {
  expect(new LOAD_BALANCED_HTTP()).toBeInstanceOf(HttpService);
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
