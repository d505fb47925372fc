import 'reflect-metadata';
import { inspect } from 'node:util';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalancerModule, type Registry, ServiceRegistration } from 'nestjs-ribbon';
import { ConsulRegistry } from 'nestjs-ribbon/consul';
import { EurekaRegistry } from 'nestjs-ribbon/eureka';
import { NacosRegistry } from 'nestjs-ribbon/nacos';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../support/app';
import { answer, startBackend, startBackends } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { startConsul } from '../support/stand-ins/consul';
import { startEureka } from '../support/stand-ins/eureka';
import { nacosHost, startNacos } from '../support/stand-ins/nacos';
import { lookup } from '../support/stand-ins/stand-in';

const WAIT = { timeout: 20_000, interval: 20 };
const SECRET = 'hunter2';
const QUICK = { ttlMs: 1000, timeoutMs: 20_000 };

const nacosWith = (version: 'v1' | 'v3') => ({
  name: `Nacos ${version}`,
  start: () => startNacos({ version, password: SECRET }),
  connect: (urls: string, password = SECRET, rest = {}): Registry =>
    new NacosRegistry({ urls, username: 'ann', password, ...QUICK, ...rest }),
});

const KINDS = [
  {
    name: 'Eureka',
    start: () => startEureka({ login: `ann:${SECRET}` }),
    connect: (url: string, password = SECRET, rest = {}): Registry =>
      new EurekaRegistry({ urls: url.replace('//', `//ann:${password}@`), ...QUICK, ...rest }),
  },
  {
    name: 'Consul',
    start: () => startConsul({ token: SECRET }),
    connect: (url: string, token = SECRET, rest = {}): Registry =>
      new ConsulRegistry({ url, token, minIntervalMs: 10, ...QUICK, ...rest }),
  },
  nacosWith('v1'),
  nacosWith('v3'),
];

async function startProvider(registry: Registry, name: string) {
  @Controller()
  class NameController {
    @Get('name')
    name() {
      return name;
    }
  }
  @Module({
    imports: [
      LoadBalancerModule.forRoot({ registry, register: { service: 'Orders', drainMs: 0 } }),
    ],
    controllers: [NameController],
  })
  class ProviderModule {}

  const app = await NestFactory.create(ProviderModule, { logger: false });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  onTestFinished(close);
  await app.listen(0, '127.0.0.1');
  await vi.waitFor(() => expect(app.get(ServiceRegistration).state).toBe('registered'), WAIT);
  return { close };
}

describe.each(KINDS)('Nest apps on $name', { timeout: 90_000 }, ({ start, connect }) => {
  it('find each other, ride out an outage that loses every record, and part', async () => {
    const server = await start();
    const first = await startProvider(connect(server.url), 'first');
    await startProvider(connect(server.url), 'second');
    const registry = connect(server.url);
    const { axios, client, events } = await startApp({
      registry,
      defaults: { refreshIntervalMs: 100 },
    });
    const call = async () => (await axios.get('http://orders/name')).data;
    const twoCalls = async () => new Set([await call(), await call()]);
    expect(await twoCalls()).toEqual(new Set(['first', 'second']));

    await server.outage.begin();
    await vi.waitFor(() => expect(events.map(({ type }) => type)).toContain('list-failed'), WAIT);
    expect(await twoCalls()).toEqual(new Set(['first', 'second']));
    const read = vi.spyOn(registry, 'getServers');
    await server.outage.end();
    // The consumer itself must see both return: one that it missed is held over as forgotten.
    const both = [expect.anything(), expect.anything()];
    await vi.waitFor(() => expect(read).toHaveResolvedWith(both), WAIT);

    await first.close();
    const registered = () => registry.getServers('orders', lookup());
    expect(await registered()).toHaveLength(1);
    const balancer = await client.getLoadBalancer('orders');
    await vi.waitFor(
      async () => expect(balancer.getAllServers()).toEqual(await registered()),
      WAIT,
    );
    expect(await twoCalls()).toEqual(new Set(['second']));
  });

  it('are told of a wrong URL, a refused credential and no instances in other words', async () => {
    const server = await start();
    async function failureWith(registry: Registry) {
      const read = vi.spyOn(registry, 'getServers');
      const { axios, client, events } = await startApp({
        registry,
        defaults: { firstListTimeoutMs: 50 },
      });
      const fail = () => axios.get('http://orders/name').catch((thrown) => thrown);
      await fail();
      // Only once the first read has ended is there a cause to name.
      await vi.waitFor(
        () => expect(read.mock.settledResults[0]?.type).toMatch(/fulfilled|rejected/),
        WAIT,
      );
      const error = await fail();
      expect(error).toMatchObject({ code: 'ERR_NO_SERVERS' });
      expect(error.message).toContain(registry.description);
      const shown = inspect([error, events, client.snapshot()], { depth: null });
      expect(shown).not.toMatch(/hunter|secret-token/);
      return [/API at this URL/, /credential was refused/].map((words) =>
        words.test(error.message),
      );
    }
    const failures = await Promise.all([
      failureWith(connect(`${server.origin}/wrong`)),
      failureWith(connect(server.url, 'hunter3')),
      failureWith(connect(server.url)),
    ]);
    expect(failures).toEqual([
      [true, false],
      [false, true],
      [false, false],
    ]);
  });

  it('reach it over mutual TLS, and only when they can trust it', async () => {
    const [own, theirs] = [createCertificate(), createCertificate('DNS:registry.test')];
    const secured = await startBackend((await start()).backend.handler, {
      ...theirs,
      ca: own.cert,
      requestCert: true,
    });
    const read = (tls: object) =>
      connect(`https://${secured.address}`, SECRET, { tls }).getServers('orders', lookup());
    const trusting = { ca: theirs.cert, servername: 'registry.test' };
    expect(await read({ ...trusting, ...own })).toEqual([]);
    const served = secured.requests.length;

    await expect(read(own)).rejects.toThrow(/self.signed certificate/);
    await expect(read({ ...own, ca: theirs.cert })).rejects.toThrow('altnames');
    await expect(read(trusting)).rejects.toThrow();
    expect(secured.requests).toHaveLength(served);
    expect(() => read({ ca: 'ca.pem' })).toThrow('tls.ca: expected the PEM text itself');
  });
});

it("NacosRule keeps to the registry's cluster, and leaves it when it must", async () => {
  const nacos = await startNacos({ version: 'v3' });
  const [near, far] = await startBackends(2);
  nacos.add(
    nacosHost(near!.port, { clusterName: 'HZ', weight: 0.1, metadata: { zone: 'a' } }),
    nacosHost(far!.port, { clusterName: 'SH', weight: 100 }),
  );
  const registry = new NacosRegistry({ urls: nacos.url, cluster: 'HZ', ...QUICK });
  const { axios } = await startApp({ registry, defaults: { rule: 'NacosRule' } });
  for (let call = 0; call < 10; call++) await axios.get('http://orders/');
  expect([near!.requests.length, far!.requests.length]).toEqual([10, 0]);
  near!.handler = answer(503);
  expect((await axios.get('http://orders/')).data).toBe(far!.address);
});
