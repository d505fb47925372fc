import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Injectable, Logger, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { LoadBalanced, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../support/app';
import { answer, deadAddress, startBackend } from '../support/backend';
import { runExample } from './examples';

Logger.overrideLogger(false);

@Injectable()
class OrdersService {
  constructor(@LoadBalanced() private readonly http: HttpService) {}
  async owner() {
    return (await firstValueFrom(this.http.get('http://users/42'))).data;
  }
}

function appWith(root) {
  @Module({ imports: [HttpModule, root], providers: [OrdersService] })
  class AppModule {}
  return AppModule;
}

it('a unit test mocks the client without the module', async () => {
  const { mockHttp } = await runExample('testing', 'mockHttp');
  const module = await Test.createTestingModule({ providers: [OrdersService, mockHttp] }).compile();
  expect(await module.get(OrdersService).owner()).toBe('Ann');
});

describe('a real AppModule', () => {
  it.each(['list', 'registry'])('calls a stub in place of its %s', async (source) => {
    const { startWithStub } = await runExample('testing', 'startWithStub');
    const [real, stub] = [await startBackend(), await startBackend(answer(200, 'Ann'))];
    const users = source === 'list' ? { listOfServers: real.address } : {};
    const registry = `consul://${real.address}`;
    const root = LoadBalancerModule.forRoot({ registry, clients: { users }, eagerLoad: true });
    const app = await startWithStub(appWith(root), stub.address);
    onTestFinished(() => app.close());

    expect(await app.get(OrdersService).owner()).toBe('Ann');
    expect(real.connections).toBe(0);
  });

  it('calls and registers in a MemoryRegistry that overrides its own', async () => {
    const real = `consul://${await deadAddress()}`;
    @Module({ providers: [{ provide: 'REGISTRY', useValue: real }], exports: ['REGISTRY'] })
    class RegistryModule {}
    const root = LoadBalancerModule.forRootAsync({
      imports: [RegistryModule],
      inject: ['REGISTRY'],
      useFactory: (registry) => ({ registry, register: { service: 'orders', drainMs: 0 } }),
    });
    const stub = await startBackend(answer(200, 'Ann'));
    const memory = new MemoryRegistry({ users: stub.address });
    const module = await Test.createTestingModule({ imports: [appWith(root)] })
      .overrideProvider('REGISTRY')
      .useValue(memory)
      .compile();
    const app = module.createNestApplication();
    onTestFinished(() => app.close());
    await app.listen(0, '127.0.0.1');

    expect(await app.get(OrdersService).owner()).toBe('Ann');
    await vi.waitUntil(async () => (await memory.getServers('orders')).length === 1);
  });
});

it('a test sees a retry, and fails without one', async () => {
  const { testRetry } = await runExample('testing', 'testRetry');
  const [busy, good] = [await startBackend(answer(503)), await startBackend()];
  const run = async (defaults) =>
    testRetry((await startApp({ defaults })).client, busy.address, good.address);
  await run({});
  await expect(run({ retry: false })).rejects.toThrow('deep-equal');
});
