import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Injectable, type ModuleMetadata } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import {
  LoadBalanced,
  LoadBalancerClient,
  LoadBalancerInterceptor,
  LoadBalancerModule,
  type LoadBalancerOptions,
  MemoryRegistry,
} from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { describe, expect, it, onTestFinished } from 'vitest';

@Injectable()
class Forgetful {
  constructor(readonly http: HttpService) {}
}

@Injectable()
class Marked {
  constructor(@LoadBalanced() readonly http: HttpService) {}
}

const clients = { users: { listOfServers: '127.0.0.1:1' } };

async function warningsOf(
  options: LoadBalancerOptions,
  { imports = [], providers = [] }: ModuleMetadata = {},
  prepare = (_app): unknown => undefined,
) {
  const module = await Test.createTestingModule({
    imports: [HttpModule, LoadBalancerModule.forRoot(options), ...imports],
    providers,
  }).compile();
  const app = module.createNestApplication({ logger: false });
  onTestFinished(() => app.close());
  const warnings: string[] = [];
  app.get(LoadBalancerClient).events$.subscribe((event) => {
    if (event.type === 'warning') warnings.push(`${event.service}: ${event.message}`);
  });
  prepare(app);
  await app.init();
  return warnings;
}

describe('a forgotten @LoadBalanced()', () => {
  it('gets a hint that names a service and a class, also beside the dashboard', async () => {
    const imports = [DashboardModule.forRoot({ guards: [] })];
    expect(await warningsOf({ clients }, { imports, providers: [Forgetful] })).toEqual([
      expect.stringMatching(/http:\/\/users would go to DNS.*@LoadBalanced\(\).*Forgetful/),
    ]);
  });

  const tcp = LoadBalancedClientsModule.register([
    { name: 'USERS', service: 'users', transport: Transport.TCP },
  ]);
  const user = { provide: 'API', inject: [LoadBalancerClient], useFactory: () => ({}) };

  it.each<[string, LoadBalancerOptions, ModuleMetadata]>([
    ['another class is marked', { clients }, { providers: [Forgetful, Marked] }],
    ['all are marked', { clients, markAll: true }, { providers: [Forgetful] }],
    ['the app uses LoadBalancerClient', { clients }, { providers: [Forgetful, user] }],
    ['the app calls by TCP', { clients }, { imports: [tcp], providers: [Forgetful] }],
    ['no service is named', { registry: new MemoryRegistry() }, { providers: [Forgetful] }],
    ['nobody injects HttpService', { clients }, {}],
  ])('is not suspected where %s', async (_, options, metadata) => {
    expect(await warningsOf(options, metadata)).toEqual([]);
  });

  it.each([
    [
      'attaches an instance',
      (app) => app.get(LoadBalancerInterceptor).attach(app.get(HttpService).axiosRef.create()),
    ],
    ['takes the HTTP agent', (app) => app.get(LoadBalancerClient).httpAgent],
    ['takes the HTTPS agent', (app) => app.get(LoadBalancerClient).httpsAgent],
  ])('is not suspected where main.ts %s', async (_, prepare) => {
    expect(await warningsOf({ clients }, { providers: [Forgetful] }, prepare)).toEqual([]);
  });
});

describe('reconfigure', () => {
  function warningsAfter(service: string, changes: object, options: LoadBalancerOptions) {
    const useFactory = (client) => ({ onModuleInit: () => client.reconfigure(service, changes) });
    const providers = [{ provide: 'HOOK', inject: [LoadBalancerClient], useFactory }];
    return warningsOf(options, { providers });
  }

  it.each([undefined, new MemoryRegistry()])('warns of a mistyped name (%#)', async (registry) => {
    const warnings = await warningsAfter(
      'user',
      { exclude: ['127.0.0.1:1'] },
      { clients, registry },
    );
    expect(warnings).toContain(
      'user: reconfigure() has changed a service that has no servers. Did you mean "users"?',
    );
  });

  it.each<[string, object, LoadBalancerOptions]>([
    ['users2', { listOfServers: '127.0.0.1:2' }, { clients }],
    ['users2', { listOfServers: [] }, { clients }],
    [
      'users2',
      { retry: false },
      { clients, registry: new MemoryRegistry({ users2: '127.0.0.1:2' }) },
    ],
    ['users2', { retry: false }, { clients: { ...clients, users2: { listOfServers: [] } } }],
    ['orders', { retry: false }, { clients, registry: new MemoryRegistry() }],
  ])('does not suspect %s with %j (%#)', async (service, changes, options) => {
    expect(await warningsAfter(service, changes, options)).toEqual([]);
  });
});

describe('a service without servers', () => {
  it.each<[LoadBalancerOptions, string]>([
    [{ clients: { users: { listOfServers: undefined } } }, 'It has no servers'],
    [{ clients: { users: { listOfServers: '' } } }, 'It has no servers'],
    [{ clients: { users: {} }, registry: '' }, 'It has no servers'],
    [{ eagerLoad: ['Users'] }, 'It has no servers'],
    [{ clients: { users: { listOfServers: 'undefined:8080' } } }, 'named "undefined"'],
  ])('as in %j gets a warning', async (options, text) => {
    expect(await warningsOf(options)).toEqual([expect.stringMatching(`^users: .*${text}`)]);
  });

  it.each<LoadBalancerOptions>([
    { clients: { users: { listOfServers: [] } } },
    { clients: { users: { listOfServers: undefined } }, registry: new MemoryRegistry() },
    { clients: { users: {} }, properties: [{ 'users.ribbon.listOfServers': '127.0.0.1:1' }] },
    { clients: { users: { serverList: { useValue: { getServers: async () => [] } } } } },
    { properties: [{ 'others.ribbon.ReadTimeout': 500 }] },
  ])('is not suspected in %j', async (options) => {
    expect(await warningsOf(options)).toEqual([]);
  });

  it.each([
    (client) => client.reconfigure('users', clients.users),
    async (client) => (await client.getLoadBalancer('users')).addServers('127.0.0.1:1'),
  ])('is not suspected where a hook gives it some (%#)', async (give) => {
    const useFactory = (client) => ({ onModuleInit: () => give(client) });
    const providers = [{ provide: 'HOOK', inject: [LoadBalancerClient], useFactory }];
    expect(await warningsOf({ clients: { users: {} } }, { providers })).toEqual([]);
  });
});

describe('the dashboard', () => {
  const guard = { canActivate: () => true };
  const imports = [DashboardModule.forRoot()];

  it('gets a warning without any guard', async () => {
    expect(await warningsOf({}, { imports })).toEqual([expect.stringContaining('Set "guards"')]);
  });

  it('gets none with a guard of its own, an empty list, or a global guard', async () => {
    expect([
      await warningsOf({}, { imports: [DashboardModule.forRoot({ guards: [guard] })] }),
      await warningsOf({}, { imports: [DashboardModule.forRoot({ guards: [] })] }),
      await warningsOf({}, { imports, providers: [{ provide: APP_GUARD, useValue: guard }] }),
      await warningsOf({}, { imports }, (app) => app.useGlobalGuards(guard)),
    ]).toEqual([[], [], [], []]);
  });
});

it('a unit test that provides only HttpService is told which token to provide', async () => {
  const providers = [Marked, { provide: HttpService, useValue: {} }];
  await expect(Test.createTestingModule({ providers }).compile()).rejects.toThrow(
    'to mock it, provide LOAD_BALANCED_HTTP',
  );
});

it.each<[object, string | RegExp]>([
  [{ isGlobal: true }, 'isGlobal: unknown option. The module is always global, so leave it out.'],
  [{ services: {} }, 'services: unknown option. Did you mean "clients"?'],
  [{ useFactory() {} }, 'Use forRootAsync().'],
  [{ listOfServers: 'a:1' }, 'put it under "clients.<name>", or under "defaults"'],
  [{ defaults: { markAll: true } }, 'put it beside "clients"'],
  [{ defaults: { timeout: 5 } }, 'Did you mean "readTimeoutMs"'],
  [{ verbose: true }, /^verbose: unknown option\. Valid: clients, /],
  [{ defaults: { foo: 1 } }, /^defaults.foo: unknown option\. Valid: /],
])('the option in %j gets the real cure, or no guess', async (options, message) => {
  await expect(warningsOf(options)).rejects.toThrow(message);
});
