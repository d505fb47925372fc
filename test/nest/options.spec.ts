import 'reflect-metadata';
import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  ClientFactory,
  LoadBalancerClient,
  LoadBalancerConfigError,
  LoadBalancerModule,
  MemoryRegistry,
} from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/app';

const users = (options: unknown) => ({ clients: { users: options } });
const registry = new MemoryRegistry({ users: 'listed', USERS_V2: 'second' });

describe('wrong options stop start-up', () => {
  it.each<[unknown, string]>([
    [{ client: {} }, 'client: unknown option. Did you mean "clients"?'],
    [
      users({ listOfServer: 'a' }),
      'clients.users.listOfServer: unknown option. Did you mean "listOfServers"?',
    ],
    [
      { defaults: { retry: { nextserver: 1 } } },
      'defaults.retry.nextserver: unknown option. Did you mean "nextServer"?',
    ],
    [
      users({ retry: { nextServer: -1 } }),
      'clients.users.retry.nextServer: expected a whole number from 0 to 100, got -1',
    ],
    [users({ retry: true }), 'clients.users.retry: expected an object, got true'],
    [users({ deadlineMs: '5' }), 'clients.users.deadlineMs: expected a number from 1'],
    [users({ readTimeoutMs: NaN }), 'clients.users.readTimeoutMs: expected a number from 1'],
    [
      users({ rule: 'RoundRobbinRule' }),
      'clients.users.rule: "RoundRobbinRule" is not known. Did you mean "RoundRobinRule"?',
    ],
    [users({ rule: 'PingUrl' }), 'clients.users.rule: "PingUrl" is not known.'],
    [users({ rule: 'constructor' }), 'clients.users.rule: "constructor" is not known.'],
    [
      users({ rule: { type: 'RetryRule', rule: 'Random' } }),
      'clients.users.rule.rule: "Random" is not known. Did you mean "RandomRule"?',
    ],
    [
      users({ rule: { choose() {} } }),
      'clients.users.rule: expected a name, { type: name }, a class, { useFactory, inject } or { useValue }',
    ],
    [
      users({ rule: { useValue: {} } }),
      'clients.users.rule.useValue: expected an object with a choose() method',
    ],
    [
      users({ rule: 'PredicateBasedRule' }),
      "clients.users.rule: expected { type: 'PredicateBasedRule', predicate }",
    ],
    [
      users({ ping: { type: 'PingURL' } }),
      'clients.users.ping.type: "PingURL" is not known. Did you mean "PingUrl"?',
    ],
    [
      users({ ping: { type: 'PingUrl', paht: '/' } }),
      'clients.users.ping.paht: unknown option. Did you mean "path"?',
    ],
    [
      users({ filter: ['ServerListSubsetFilter', 'Zone'] }),
      'clients.users.filter.1: "Zone" is not known.',
    ],
    [
      users({ hedge: { after: 5 } }),
      'clients.users.hedge.after: unknown option. Did you mean "afterMs"?',
    ],
    [
      users({ hedge: { afterMs: 5, percentile: 95 } }),
      'clients.users.hedge: expected either afterMs or percentile',
    ],
    [users({ hedge: {} }), 'clients.users.hedge: expected either afterMs or percentile'],
    [
      users({ listOfServers: 'a:1,b:x' }),
      'clients.users.listOfServers: "b:x" is not a server address: the port must be a number',
    ],
    [
      users({ listOfServers: [{ host: 'a', port: 1, wieght: 2 }] }),
      'clients.users.listOfServers.0.wieght: unknown option. Did you mean "weight"?',
    ],
    [
      users({ serverList: 'RegistryServerList' }),
      'clients.users.serverList: needs a "registry" to read',
    ],
    [users({ hostHeader: 'a\r\nb: c' }), 'clients.users.hostHeader: expected a host name'],
    [{ clients: { 'a/b': {} } }, 'clients: "a/b" is not a service name'],
    [{ clients: { users: {}, Users: {} } }, 'clients.Users: is given twice'],
    [
      { passthrough: ['https://example.com'] },
      'passthrough.0: expected host, host:port or *.domain',
    ],
    [
      { transformers: [() => {}] },
      'transformers.0: expected an object with a transformRequest() method',
    ],
    [{ eagerLoad: 'users' }, 'eagerLoad: expected true, false or a list of service names'],
    [{ register: { service: 'a' } }, 'register: needs a "registry" to register in'],
    [{ registry, register: {} }, 'register.service: is required'],
    [
      { registry, register: { service: 'a', port: '80' } },
      'register.port: port must be from 1 to 65535',
    ],
    [
      { registry: { description: 'DNS', getServers() {} }, register: { service: 'a' } },
      'register: DNS is read-only',
    ],
  ])('%j', async (options: any, message) => {
    const error = await startApp(options).catch((e) => e);
    expect(error).toBeInstanceOf(LoadBalancerConfigError);
    expect(error.message).toContain(message);
  });

  it.each<[unknown, RegExp]>([
    [users({ retry: 3 }), /retry: expected an object, got 3\. Its keys are: .*nextServer/],
    [{ propagate: true }, /got true\. Its keys are: headers, lane, deadline$/],
    [{ propagate: { headers: 'x-id' } }, /headers: .* Even a single item goes in \[brackets\]$/],
    [users({ readTimeoutMs: 0 }), /readTimeoutMs: .* got 0\. For no limit, leave it out$/],
    [users({ deadlineMs: 0 }), /deadlineMs: .* got 0\. For no limit, leave it out$/],
  ])('and say what to write in place of %j', async (options: any, message) => {
    await expect(startApp(options)).rejects.toThrow(message);
  });

  it('without repeating a credential', async () => {
    const error = await startApp(users({ listOfServers: 'http://ann:hunter2@a:1' }) as any).catch(
      (e) => e,
    );
    expect(error.message).toContain('clients.users.listOfServers');
    expect(error.stack).not.toContain('hunter2');
  });

  it('in forFeature too', async () => {
    const imports = [LoadBalancerModule.forFeature({ users: { rul: 'RandomRule' } as any })];
    await expect(startApp({}, {}, { imports })).rejects.toThrow(
      'forFeature.users.rul: unknown option',
    );
  });

  it('as does forFeature without forRoot', async () => {
    const compiling = Test.createTestingModule({
      imports: [LoadBalancerModule.forFeature({})],
    }).compile();
    await expect(compiling).rejects.toThrow('import LoadBalancerModule.forRoot()');
  });
});

describe('precedence', () => {
  it('goes key by key: properties over code, the service over defaults, the root over a feature', async () => {
    const { app } = await startApp(
      {
        defaults: { pingIntervalMs: 1, slowStartMs: 1, retry: { sameServer: 1, allMethods: true } },
        clients: { users: { deadlineMs: 4, readTimeoutMs: 4, retry: { sameServer: 4 } } },
        properties: [
          { ribbon: { slowStartMs: 2, refreshIntervalMs: 2 }, 'users.ribbon.readTimeoutMs': 5 },
        ],
      },
      {},
      {
        imports: [
          LoadBalancerModule.forFeature({ Users: { refreshIntervalMs: 3, deadlineMs: 3 } }),
        ],
      },
    );
    expect(await app.get(ClientFactory).getClientConfig('users')).toMatchObject({
      connectTimeoutMs: 2000,
      pingIntervalMs: 1,
      slowStartMs: 2,
      refreshIntervalMs: 3,
      deadlineMs: 4,
      readTimeoutMs: 5,
      retry: { sameServer: 4, nextServer: 2, allMethods: true },
    });
  });

  it.each([
    ['the registry', { registry }, 'listed'],
    ['its serviceId', { registry, ...users({ serviceId: 'USERS_V2' }) }, 'second'],
    ['its list, over the registry', { registry, ...users({ listOfServers: 'own' }) }, 'own'],
    [
      'its registry, over a default list',
      { defaults: { listOfServers: 'shared' }, ...users({ registry }) },
      'listed',
    ],
    [
      'its list, over a default serverList',
      {
        registry,
        defaults: { serverList: 'RegistryServerList' },
        ...users({ listOfServers: 'own' }),
      },
      'own',
    ],
    [
      'nowhere, under registry: false',
      { registry, ...users({ registry: false }) },
      'ERR_NO_SERVERS',
    ],
  ])("takes a service's servers from %s", async (_, options: any, expected) => {
    const { client } = await startApp(options);
    expect(
      await client.choose('users').then(
        ({ host }) => host,
        ({ code }) => code,
      ),
    ).toBe(expected);
  });

  it('lets partOptions tune a part of their own level or a lower one', async () => {
    const { app } = await startApp({
      defaults: { partOptions: { PeakEwmaRule: { draws: 1 }, RetryRule: { maxRetryMs: 1 } } },
      clients: {
        users: {
          rule: { type: 'RetryRule', maxRetryMs: 2, rule: { type: 'PeakEwmaRule', draws: 2 } },
          partOptions: { PeakEwmaRule: { draws: 3 } },
        },
      },
    });
    const { rule } = await app.get(ClientFactory).getClientConfig('users');
    expect(rule).toEqual({
      type: 'RetryRule',
      maxRetryMs: 2,
      rule: { type: 'PeakEwmaRule', draws: 3 },
    });
  });
});

describe('eagerLoad: true', () => {
  it('builds each configured service once, under its own name', async () => {
    const env = { RESUMESERVICE_RIBBON_LISTOFSERVERS: 'a', OTHER_RIBBON_LISTOFSERVERS: 'b' };
    const { client } = await startApp({
      eagerLoad: true,
      clients: { 'resume-service': {} },
      properties: [env],
    });
    expect(client.snapshot().services.map(({ name }) => name)).toEqual(['resume-service', 'other']);
  });
});

describe('a match key named __proto__', () => {
  it('is only text', async () => {
    const metadata = JSON.parse('{"__proto__":"x"}');
    const listOfServers = ['a', 'b', { host: 'c', port: 1, metadata }];
    const { client } = await startApp({ defaults: { listOfServers, match: metadata } });
    for (let pick = 0; pick < 3; pick++) expect((await client.choose('users')).host).toBe('c');
  });
});

describe('forRootAsync', () => {
  @Injectable()
  class Settings {
    async createLoadBalancerOptions() {
      return { clients: { users: { listOfServers: 'async' } } };
    }
  }
  @Module({ providers: [Settings], exports: [Settings] })
  class SettingsModule {}

  it.each([
    [
      'useFactory',
      {
        imports: [SettingsModule],
        inject: [Settings],
        useFactory: (s) => s.createLoadBalancerOptions(),
      },
    ],
    ['useClass', { useClass: Settings }],
    ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
  ])('takes %s', async (_, options) => {
    const app = await Test.createTestingModule({
      imports: [LoadBalancerModule.forRootAsync(options)],
    }).compile();
    onTestFinished(() => app.close());
    expect((await app.get(LoadBalancerClient).choose('users')).host).toBe('async');
  });
});
