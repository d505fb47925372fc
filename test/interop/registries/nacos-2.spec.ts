import { type NacosOptions, NacosRegistry } from 'nestjs-ribbon/nacos';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { createServer } from '../../../libs/core/src/servers/server';
import { Endpoint } from '../../../libs/discovery/src/http-api/endpoint';
import { expectRecipeToLoad } from '../../guides/config-store';
import { describeNacos } from '../../support/nacos-conformance';
import { describeRegistry } from '../../support/registry-conformance';
import { lookup } from '../../support/stand-ins/stand-in';
import { type NacosServer, startNacosServer } from '../servers/nacos';
import { describeJavaClient } from './nacos-java-client';

const WAIT = { timeout: 25_000, interval: 100 };
const { signal } = lookup();

let nacos: NacosServer;
beforeAll(async () => void (nacos = await startNacosServer({ version: 2 })));
afterAll(() => nacos?.stop());

// The first requests to a JVM are slow.
const connect = (options: Partial<NacosOptions> = {}) =>
  new NacosRegistry({ urls: nacos.url, timeoutMs: 20_000, ...options });

describeJavaClient(() => nacos);

it('serves a config document to the recipe of docs/spring-cloud.md', () =>
  expectRecipeToLoad(async (content) => {
    const url = `${nacos.url}/v1/cs/configs?dataId=orders.yml&group=DEFAULT_GROUP`;
    await fetch(url, { method: 'POST', body: new URLSearchParams({ content }) });
    await vi.waitFor(async () => expect(await (await fetch(url)).text()).toBe(content), WAIT);
    return url;
  }));

describeNacos('Real Nacos 2.0', connect, { limitsMetadata: false });

it('changes a weight with one write, though its reads trail it', async () => {
  const registry = connect();
  const send = vi.spyOn(Endpoint.prototype, 'send');
  onTestFinished(() => send.mockRestore());
  for (const weight of [3, 1]) {
    const server = createServer({ host: '127.0.0.1', port: 3000, weight });
    await registry.register({ service: 'weighted', id: 'a', server }, signal);
    await vi.waitFor(async () => {
      expect(await registry.getServers('weighted', lookup())).toMatchObject([{ weight }]);
    }, WAIT);
  }
  const writes = send.mock.calls.map(([{ method }]) => method).filter((verb) => verb !== 'GET');
  expect(writes).toEqual(['POST', 'POST']);
});

describeRegistry('Real Nacos 2.0', () => ({
  connect: () => connect({ ttlMs: 9000 }),
  carries: ['zone', 'weight', 'secure', 'metadata'],
  outage: { begin: () => nacos.kill(), end: () => nacos.restart() },
}));
