import { Inject, Injectable, Module } from '@nestjs/common';
import { ClientProxy, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { LoadBalancedClientFactory, LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app';
import { moduleOf, NEST, PROTO, settled, startProvider } from './support';

const users = { service: 'users', transport: Transport.TCP } as const;

@Injectable()
class Settings {
  createClientOptions() {
    return Promise.resolve(users);
  }
}

@Module({ providers: [Settings], exports: [Settings] })
class SettingsModule {}

function consumerOf(...imports) {
  @Injectable()
  class Consumer {
    constructor(@Inject('USERS') readonly client: ClientProxy) {}
  }
  return { Consumer, module: moduleOf({ imports, providers: [Consumer] }) };
}

async function start(...imports) {
  const [a, b] = [await startProvider(Transport.TCP), await startProvider(Transport.TCP)];
  const clients = { users: { listOfServers: a.address }, orders: { listOfServers: b.address } };
  const { app } = await startApp({ clients }, {}, { imports });
  const serviceOf = async (client: ClientProxy) =>
    ({ [a.address]: 'users', [b.address]: 'orders' })[(await settled(client.send('find', 1))).text];
  return { app, serviceOf };
}

it('the Nest under test is the one that was asked for', () => {
  const has = (member: string) => member in ClientProxy.prototype;
  expect([has('status'), has('setOnDispatchHook')]).toEqual([NEST >= 11, NEST >= 12]);
});

describe('LoadBalancedClientsModule', () => {
  const useFactory = (settings: Settings) => settings.createClientOptions();

  it.each([
    ['useFactory', { imports: [SettingsModule], inject: [Settings], useFactory }],
    ['extraProviders', { extraProviders: [Settings], inject: [Settings], useFactory }],
    ['useClass', { useClass: Settings }],
    ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
  ])('takes its options from %s', async (_, source) => {
    const clients = LoadBalancedClientsModule.registerAsync([{ name: 'USERS', ...source }]);
    const { Consumer, module } = consumerOf(clients);
    const { app, serviceOf } = await start(module);
    expect(await serviceOf(app.get(Consumer).client)).toBe('users');
  });

  it('can be global', async () => {
    const { Consumer, module } = consumerOf();
    const clients = [{ name: 'USERS', service: 'users' }];
    const global = LoadBalancedClientsModule.register({ clients, isGlobal: true });
    const { app, serviceOf } = await start(global, module);
    expect(await serviceOf(app.get(Consumer).client)).toBe('users');
  });

  it('keeps apart two modules that use one name', async () => {
    const consumers = ['users', 'orders'].map((service) =>
      consumerOf(LoadBalancedClientsModule.register([{ name: 'USERS', service }])),
    );
    const { app, serviceOf } = await start(...consumers.map(({ module }) => module));
    const services = consumers.map(({ Consumer }) => serviceOf(app.get(Consumer).client));
    expect(await Promise.all(services)).toEqual(['users', 'orders']);
  });

  it('exports the factory', async () => {
    const { app, serviceOf } = await start(LoadBalancedClientsModule);
    expect(await serviceOf(app.get(LoadBalancedClientFactory).create(users))).toBe('users');
  });

  it('names the module that it lacks', async () => {
    const imports = [LoadBalancedClientsModule.register([{ name: 'USERS', ...users }])];
    await expect(Test.createTestingModule({ imports }).compile()).rejects.toThrow(
      'needs LoadBalancerModule.forRoot()',
    );
  });

  const grpc = { transport: Transport.GRPC, options: PROTO };

  it.each([
    [{ transport: Transport.KAFKA }, 'USERS.transport: KAFKA goes through a broker'],
    [{ transport: Transport.NATS, service: undefined, options: { url: 'a' } }, 'NATS goes through'],
    [{ transport: 'tcp' }, 'expected Transport.TCP or Transport.GRPC, got "tcp"'],
    [{ service: undefined, options: { port: 3001 } }, 'USERS.options.port: a balanced client has'],
    [{ ...grpc, options: { ...PROTO, url: 'a:1' } }, 'USERS.options.url: a balanced client has'],
    [{ service: 'tcp://users' }, 'is not a service name'],
    [{ idempotant: true }, 'Did you mean "idempotent"?'],
    [{ idempotent: 'find' }, 'USERS.idempotent: expected true, or a list'],
    [{ transport: Transport.GRPC }, 'USERS.options: is required'],
    [{ ...grpc, safe: ['Users.Find', 'shop.Users.list', 'Fnid'] }, 'no method "Fnid". Did you'],
    [{ name: undefined }, 'clients.0.name: is required'],
  ])('refuses %o', async (wrong, words) => {
    const register = async () =>
      startApp(
        {},
        {},
        {
          imports: [
            LoadBalancedClientsModule.register([{ name: 'USERS', ...users, ...wrong } as any]),
          ],
        },
      );
    await expect(register()).rejects.toThrow(words);
  });
});
