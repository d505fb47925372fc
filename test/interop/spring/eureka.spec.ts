import fc from 'fast-check';
import { createServer } from 'nestjs-ribbon/core';
import { type EurekaOptions, EurekaRegistry } from 'nestjs-ribbon/eureka';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { describeAmnesia } from '../../support/amnesia-conformance';
import { describeRegistry } from '../../support/registry-conformance';
import { anyServer } from '../../support/stand-ins/record-properties';
import { lookup } from '../../support/stand-ins/stand-in';
import { type EurekaServer, LOGIN, startEurekaServer } from './eureka-server';
import { describeFleet } from './fleet';

let eureka: EurekaServer;
beforeAll(async () => void (eureka = await startEurekaServer()));
afterAll(() => eureka?.stop());

const WAIT = { timeout: 30_000, interval: 200 };
const { signal } = lookup();

// The first requests to a JVM are slow.
const connect = (options: Partial<EurekaOptions> = {}) =>
  new EurekaRegistry({ urls: eureka.url, ...LOGIN, timeoutMs: 30_000, ...options });
const instance = (service: string, port = 3000, id = `${service}-${port}`) => ({
  service,
  id,
  server: createServer({ host: '127.0.0.1', port }),
});
const serversOf = (service: string, options?: Partial<EurekaOptions>) =>
  connect(options).getServers(service, lookup());

async function asOperator(method: string, path: string) {
  const authorization = `Basic ${Buffer.from(`${LOGIN.username}:${LOGIN.password}`).toString('base64')}`;
  const { status } = await fetch(eureka.url + path, { method, headers: { authorization } });
  expect(status).toBe(200);
}

describe('a real Eureka server', () => {
  it('tells a wrong URL, a missing credential and a refused one from an unknown service', async () => {
    expect(await serversOf('unknown')).toEqual([]);
    for (const path of ['../wrong', 'wrong']) {
      await expect(serversOf('unknown', { urls: new URL(path, eureka.url).href })).rejects.toThrow(
        'there is no Eureka API at this URL',
      );
    }
    await expect(
      serversOf('unknown', { username: undefined, password: undefined }),
    ).rejects.toThrow('refused without a credential');
    await expect(serversOf('unknown', { password: 'no' })).rejects.toThrow(
      'the credential was refused',
    );
  });

  it('finds an application in any letter case, and by either VIP', async () => {
    await connect().register(instance('found.v1_a'), signal);
    const found = [{ port: 3000, secure: false, metadata: {} }];
    expect(await serversOf('Found.V1_a')).toMatchObject(found);
    expect(await serversOf('found.v1_a', { lookupBy: 'vip' })).toMatchObject(found);
    expect(await serversOf('found.v1_a', { lookupBy: 'secureVip' })).toMatchObject(found);
    expect(
      await serversOf('other', { vipAddresses: { other: 'none:1,found.v1_a' } }),
    ).toMatchObject(found);
  });

  it('gives back any server as it was registered', async () => {
    const registry = connect();
    const property = fc.asyncProperty(anyServer, async (server) => {
      const lease = await registry.register({ service: 'any', id: 'a', server }, signal);
      const { metadata, ...fields } = server;
      expect(await serversOf('any')).toMatchObject([{ ...fields, metadata: { ...metadata } }]);
      await lease.release(signal);
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });

  it.each(['host:ids:3000', 'ids-::1-3000', 'a..b_c.json'])(
    'renews and removes a record with the id %s',
    async (id) => {
      const lease = await connect().register(instance('ids', 3000, id), signal);
      expect(await lease.renew(signal)).toBe(true);
      await lease.release(signal);
      expect(await lease.renew(signal)).toBe(false);
    },
  );

  it('says when it has forgotten a record', async () => {
    const lease = await connect().register(instance('forgotten'), signal);
    await asOperator('DELETE', 'apps/FORGOTTEN/forgotten-3000');
    expect(await lease.renew(signal)).toBe(false);
    await expect(lease.release(signal)).resolves.toBeUndefined();
  });

  it("keeps an operator's override through heartbeats and a new registration", async () => {
    const registry = connect();
    const status = 'apps/RESTING/resting-3000/status?value=';
    const first = await registry.register(instance('resting'), signal);
    await asOperator('PUT', `${status}OUT_OF_SERVICE`);
    expect(await first.renew(signal)).toBe(true);
    const second = await registry.register(instance('resting'), signal);
    expect(await serversOf('resting')).toEqual([]);
    await asOperator('DELETE', `${status}UP`);
    expect(await second.renew(signal)).toBe(true);
    expect(await serversOf('resting')).toHaveLength(1);
  });

  it('drops a record that falls silent, and keeps one that beats', async () => {
    const registry = connect({ ttlMs: 3000 });
    const lease = await registry.register(instance('silent', 1), signal);
    await registry.register(instance('silent', 2), signal);
    await vi.waitFor(async () => {
      await lease.renew(signal);
      expect(await serversOf('silent')).toMatchObject([{ port: 1 }]);
    }, WAIT);
  });
});

describeFleet('Eureka', () => ({
  connect: () => new EurekaRegistry({ urls: eureka.urlWithLogin }),
  metadataKey: 'eureka.instance.metadata-map',
  settings: {
    'spring.cloud.zookeeper.enabled': false,
    'eureka.client.service-url.defaultZone': eureka.urlWithLogin,
    'eureka.client.registry-fetch-interval-seconds': 1,
  },
}));

describeRegistry('Real Eureka', () => ({
  connect: () => connect({ ttlMs: 6000 }),
  carries: ['zone', 'weight', 'secure', 'metadata'],
  outage: { begin: () => eureka.kill(), end: () => eureka.restart() },
}));

describeAmnesia('Real Eureka', () => ({
  connect,
  tellsDeletions: true,
  forget: () => eureka.restart(),
}));
