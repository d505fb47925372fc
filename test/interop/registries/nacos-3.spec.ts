import { setTimeout as delay } from 'node:timers/promises';
import { type NacosOptions, NacosRegistry } from 'nestjs-ribbon/nacos';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createServer } from '../../../libs/core/src/servers/server';
import { Endpoint } from '../../../libs/discovery/src/http-api/endpoint';
import { describeAmnesia } from '../../support/amnesia-conformance';
import { describeNacos } from '../../support/nacos-conformance';
import { describeRegistry } from '../../support/registry-conformance';
import { lookup } from '../../support/stand-ins/stand-in';
import { type NacosServer, type NacosServerOptions, startNacosServer } from '../servers/nacos';
import { describeJavaClient } from './nacos-java-client';

const WAIT = { timeout: 25_000, interval: 100 };
const { signal } = lookup();

let nacos: NacosServer;
function run(options?: NacosServerOptions) {
  beforeAll(async () => void (nacos = await startNacosServer(options)));
  afterAll(() => nacos?.stop());
}

// The first requests to a JVM are slow.
const connect = (options: Partial<NacosOptions> = {}) =>
  new NacosRegistry({ urls: nacos.url, timeoutMs: 20_000, ...options });

describe('a real Nacos 3.1', () => {
  run();

  describeJavaClient(() => nacos);

  it('is used without a login, with a warning, where "nacos" was copied from a Spring file', async () => {
    const warnings: string[] = [];
    const registry = connect({ username: 'nacos', password: 'nacos' });
    expect(await registry.getServers('any', lookup(warnings))).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('refused the login')]);
  });

  it('is written to through v1 by default, as a cluster of it does not replicate v3 writes', async () => {
    const send = vi.spyOn(Endpoint.prototype, 'send');
    onTestFinished(() => send.mockRestore());
    const server = createServer({ host: '127.0.0.1', port: 3000, weight: 2 });
    const lease = await connect().register({ service: 'replicated', id: 'a', server }, signal);
    await lease.renew(signal);
    await lease.release(signal);
    expect(new Set(send.mock.calls.map(([{ path }]) => path.slice(0, 3)))).toEqual(
      new Set(['/v1']),
    );
  });

  describeAmnesia('Real Nacos 3.1', () => ({
    connect: () => connect({ ttlMs: 600_000 }),
    forget: () => nacos.restart(),
  }));

  describe.each(['v1', 'v3'] as const)('through the %s API', (apiVersion) => {
    describeNacos('Real Nacos 3.1', (options) => connect({ apiVersion, ...options }));

    describeRegistry('Real Nacos 3.1', () => ({
      connect: () => connect({ apiVersion, ttlMs: 9000 }),
      carries: ['zone', 'weight', 'secure', 'metadata'],
      // A restart is slow, and v1 has had one above.
      outage:
        apiVersion === 'v3' ? { begin: () => nacos.kill(), end: () => nacos.restart() } : undefined,
    }));
  });
});

describe('a real Nacos 3.1 with authentication, and without the v1 API', () => {
  const login = { username: 'nacos', password: 'hunter 2&ü' };
  run({
    password: login.password,
    settings: {
      'nacos.core.api.compatibility.client.enabled': false,
      'nacos.core.auth.plugin.nacos.token.expire.seconds': 6,
    },
  });

  it('is found to speak v3, and serves past the life of a token', async () => {
    const registry = connect(login);
    const server = createServer('127.0.0.1:3000');
    const warnings: string[] = [];
    const send = vi.spyOn(Endpoint.prototype, 'send');
    onTestFinished(() => send.mockRestore());
    const lists = (servers: object[]) =>
      vi.waitFor(async () => {
        expect(await registry.getServers('guarded', lookup(warnings))).toMatchObject(servers);
      }, WAIT);
    const lease = await registry.register({ service: 'guarded', id: 'a', server }, signal);
    for (let beat = 0; beat < 4; beat++) {
      // The server tells the time by its own clock.
      await delay(2000);
      expect(await lease.renew(signal)).toBe(true);
    }
    await lists([{ port: 3000 }]);
    await lease.release(signal);
    await lists([]);
    expect(warnings).toEqual([]);
    const signed = send.mock.calls.map(([it]) => it).filter(({ path }) => !path.endsWith('/login'));
    for (const { query, credential } of signed) {
      expect(credential!.headers!.authorization).toMatch(/^Bearer /);
      expect(JSON.stringify(query ?? {})).not.toContain(credential!.secrets[0]);
    }
  });

  it.each([
    [{}, 'refused without a credential'],
    [{ ...login, password: 'no' }, /credential was refused.*check "username" and "password"/],
    [{ ...login, username: 'nobody' }, /credential was refused.*check "username" and "password"/],
  ])('names the credentials when they are %j', async (options, message) => {
    await expect(connect(options).getServers('guarded', lookup())).rejects.toThrow(message);
  });
});
