import { Channel, credentials } from '@grpc/grpc-js';
import { Inject, Injectable, Module } from '@nestjs/common';
import {
  ClientGrpcProxy,
  ClientProxy,
  ClientsModule,
  ClientTCP,
  Transport,
} from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { LoadBalancedClientFactory, LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { describe, expect, it, vi } from 'vitest';
import { GrpcConnection } from '../../libs/microservices/src/grpc/grpc-connection';
import { EventStream } from '../../libs/nest/src/door';
import { startApp } from '../support/app';
import { moduleOf, NEST, portOf, PROTO, settled, startCaller, startProvider } from './support';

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

it("gRPC's channelOverride takes every call, with a warning that none is balanced", async () => {
  const [listed, other] = [
    await startProvider(Transport.GRPC),
    await startProvider(Transport.GRPC),
  ];
  const channelOverride = new Channel(other.address, credentials.createInsecure(), {});
  const warn = vi.spyOn(EventStream.prototype, 'warn');
  const client = { options: { channelOptions: { channelOverride } } };
  const { call } = await startCaller(Transport.GRPC, [listed], { client });
  expect(await settled(call('find'))).toEqual({ text: other.address });
  expect(warn).toHaveBeenCalledWith('users', expect.stringContaining('they are not balanced'));
  warn.mockRestore();
  channelOverride.close();
});

it('a gRPC client that is used again after close() can be closed again', async () => {
  const { call, proxy } = await startCaller(Transport.GRPC, [await startProvider(Transport.GRPC)]);
  const close = vi.spyOn(GrpcConnection.prototype, 'close');
  for (let round = 0; round < 2; round++) {
    await settled(call('find'));
    close.mockClear();
    proxy.close();
    await vi.waitFor(() => expect(close).toHaveBeenCalled());
  }
  close.mockRestore();
});

describe("like Nest's ClientsModule, ours", () => {
  const TOKEN = Symbol('USERS');

  /** What a provider of the importing module can inject, and where its call goes. */
  async function outcomeOf(Clients: any, addressOf: (server) => object, register) {
    const server = await startProvider(Transport.TCP, () => 'answer');
    const target = { transport: Transport.TCP, ...addressOf(server) };
    const [clients, ...tokens] = register(Clients, target, server);
    const consumer = {
      provide: 'CONSUMER',
      inject: [TOKEN, ...tokens],
      useFactory: (...all) => all,
    };
    const imports = [moduleOf({ imports: [clients], providers: [consumer] })];
    const { app } = await startApp(
      { clients: { users: { listOfServers: server.address } } },
      {},
      { imports },
    );
    const [client, ...others] = app.get('CONSUMER');
    const names = [client, ...others].map((it) => it.constructor.name);
    return [...names, await settled(client.send('find', 1))];
  }

  it.each([
    [
      'takes a symbol as a name',
      (Clients, target) => [Clients.register({ clients: [{ name: TOKEN, ...target }] })],
      ['ClientTCP', 'answer'],
    ],
    [
      "ignores a name in a factory's result",
      (Clients, target) => [
        Clients.registerAsync([
          { name: TOKEN, useFactory: async () => ({ name: 'B', ...target }) },
        ]),
      ],
      ['ClientTCP', 'answer'],
    ],
    [
      'exports extraProviders and useClass',
      (Clients, target) => {
        class Source {
          createClientOptions = () => target;
        }
        const extraProviders = [Settings, { provide: 'EXTRA', useValue: [] }];
        const clients = Clients.registerAsync([{ name: TOKEN, useClass: Source, extraProviders }]);
        return [clients, Source, Settings, 'EXTRA'];
      },
      ['ClientTCP', 'Source', 'Settings', 'Array', 'answer'],
    ],
    [
      'takes a customClass that ignores its options, and runs its hooks',
      (Clients, { service }, server) => {
        class Own extends ClientTCP {
          suffix = '';
          constructor() {
            // The balanced client must put the chosen server in place of this address.
            super({ host: '127.0.0.1', port: service ? 1 : portOf(server.address) });
          }
          async onModuleInit() {
            await this.connect();
            this.suffix = '!';
          }
          serializeResponse(response) {
            return response + this.suffix;
          }
        }
        const useFactory = () => ({ customClass: Own, service });
        return [Clients.registerAsync([{ name: TOKEN, useFactory }])];
      },
      ['Own', 'answer!'],
    ],
  ])('%s', async (_, register, expected) => {
    const direct = ({ address }) => ({ options: { host: '127.0.0.1', port: portOf(address) } });
    expect([
      await outcomeOf(ClientsModule, direct, register),
      await outcomeOf(LoadBalancedClientsModule, () => users, register),
    ]).toEqual([expected, expected]);
  });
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

  class EagerTcp extends ClientTCP {
    constructor() {
      super({ host: '127.0.0.1', port: 1 });
      void this.connect();
    }
  }
  class EagerGrpc extends ClientGrpcProxy {
    users = this.getService('Users');
  }

  it.each([
    [{ customClass: Settings }, 'USERS.customClass: expected a class that extends ClientTCP or'],
    [{ customClass: EagerTcp }, 'USERS.customClass: calls connect() in its constructor'],
    [{ customClass: EagerGrpc, options: PROTO }, 'calls getService() in its constructor'],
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
