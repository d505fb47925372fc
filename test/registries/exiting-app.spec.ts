import { describe, expect, it } from 'vitest';
import { runScript, startAppProcess } from '../support/app-process';
import { findDnsmasq, startChangingDns } from '../support/dnsmasq';
import { cannotObtain } from '../support/real-server';
import { startConsul } from '../support/stand-ins/consul';
import { startEureka } from '../support/stand-ins/eureka';
import { endpointSlice, pod, startKubernetes } from '../support/stand-ins/kubernetes';
import { startNacos } from '../support/stand-ins/nacos';

const withoutDnsmasq = await cannotObtain(findDnsmasq, 'the exit of an app on DNS');

/** The registry's own deadline is out of reach, so that it cannot be what lets the process go. */
function startChild(kind: string, given: object, ...readyOn: string[]) {
  const options = { ...given, timeoutMs: 600_000 };
  const defaults = { refreshIntervalMs: 100 };
  return startAppProcess({ kind, options, service: 'orders', defaults }, [
    'has its list',
    ...readyOn,
  ]);
}

describe.each([
  ['Eureka', () => startEureka(), (urls: string) => ({ urls })],
  ['Consul', () => startConsul(), (url: string) => ({ url })],
  [
    'Nacos',
    () => startNacos({ version: 'v3', password: 'secret' }),
    (urls: string) => ({ urls, username: 'ann', password: 'secret' }),
  ],
])('an app on %s exits by itself', { timeout: 90_000 }, (kind, start, optionsFor) => {
  it.each([
    ['after app.close(), when the registry is gone', 'gone', 'SIGTERM'],
    ['after app.close(), when the registry hangs', 'hangs', 'SIGTERM'],
    ['without app.close(), when only the registry is left to wait for', 'hangs', 'SIGINT'],
  ] as const)('%s', async (_, fault, signal) => {
    const { url, backend } = await start();
    const child = await startChild(kind, optionsFor(url), 'registration registered');
    if (fault === 'gone') await backend.stop();
    else await new Promise((resolve) => (backend.handler = resolve));
    await child.exitsOn(signal);
  });

  it('without app.close(), when its first registration hangs', async () => {
    const { url, backend } = await start();
    const { handler } = backend;
    backend.handler = (...call) =>
      call[0].method === 'GET' || /login/.test(call[0].url) ? handler(...call) : undefined;
    await (await startChild(kind, optionsFor(url), 'registration registering')).exitsOn('SIGINT');
  });

  it('but a bare script not before it has the list that it awaits', async () => {
    const options = optionsFor((await start()).url);
    const script = `
      import { ${kind}Registry } from 'nestjs-ribbon/${kind.toLowerCase()}';
      const lookup = { signal: new AbortController().signal, warn() {} };
      console.log(await new ${kind}Registry(${JSON.stringify(options)}).getServers('any', lookup));`;
    expect(await runScript(script)).toBe('[]');
  });

  it('but an app without a port not before the registration that it awaits', async () => {
    const options = optionsFor((await start()).url);
    const script = `
      import { NestFactory } from '@nestjs/core';
      import { LoadBalancerModule, ServiceRegistration } from 'nestjs-ribbon';
      import { ${kind}Registry } from 'nestjs-ribbon/${kind.toLowerCase()}';
      const registry = new ${kind}Registry(${JSON.stringify(options)});
      const register = { service: 'worker', host: '127.0.0.1', port: 3000 };
      const module = { module: class {}, imports: [LoadBalancerModule.forRoot({ registry, register })] };
      const app = await NestFactory.createApplicationContext(module, { logger: false });
      await app.get(ServiceRegistration).register();
      console.log(app.get(ServiceRegistration).state);`;
    expect(await runScript(script)).toBe('registered');
  });
});

it.each(['SIGTERM', 'SIGINT'] as const)(
  'an app that watches Kubernetes exits by itself on %s',
  { timeout: 90_000 },
  async (signal) => {
    const { url, ca, put } = await startKubernetes();
    await put(endpointSlice('orders', [pod(1)]));
    const options = { url, tls: { ca }, token: 'reader-token', namespace: 'shop' };
    await (await startChild('Kubernetes', options, 'servers-changed')).exitsOn(signal);
  },
);

it('a bare script has the list that it awaits from Kubernetes', { timeout: 90_000 }, async () => {
  const { url, ca } = await startKubernetes();
  const options = { url, tls: { ca }, token: 'reader-token', timeoutMs: 600_000 };
  const script = `
    import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
    const lookup = { signal: new AbortController().signal, warn() {} };
    console.log(await new KubernetesRegistry(${JSON.stringify(options)}).getServers('any', lookup));`;
  expect(await runScript(script)).toBe('[]');
});

it.skipIf(withoutDnsmasq)('an app exits after app.close() while a DNS query hangs', async () => {
  const dns = await startChangingDns();
  const child = await startChild('Dns', { servers: [dns.address], name: '{service}.test' });
  await new Promise((resolve) => (dns.drops = (query) => (resolve(query), true)));
  await child.exitsOn('SIGTERM');
});
