import { type NacosOptions, NacosRegistry } from 'nestjs-ribbon/nacos';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { createServer } from '../../../libs/core/src/servers/server';
import type { Cluster } from '../../../tools/servers/cluster';
import { describeRegistry } from '../../support/registry-conformance';
import { lookup } from '../../support/stand-ins/stand-in';
import { findRnacos, startRnacos } from '../servers/r-nacos';

// Opt-in, as the server takes long to build: RNACOS=1 builds it, RNACOS=<path> uses that binary.
const setting = process.env.RNACOS;

const BUILD_TIMEOUT_MS = 3_600_000;
const WAIT = { timeout: 50_000, interval: 100 };
const PASSWORD = 'hunter 2&ü';
const { signal } = lookup();

describe.skipIf(!setting)('r-nacos', { timeout: 90_000 }, () => {
  let binary: string;
  let server: Cluster;
  beforeAll(async () => void (binary = await findRnacos(setting!)), BUILD_TIMEOUT_MS);

  function run(password?: string) {
    beforeAll(async () => void (server = await startRnacos(binary, password)), 90_000);
    afterAll(() => server?.stop());
  }
  const connect = (options: Partial<NacosOptions> = {}) =>
    new NacosRegistry({ urls: server.hosts, ...options });
  const instance = (service: string, fields = {}) => ({
    service,
    id: 'a',
    server: createServer({ host: '127.0.0.1', port: 3000, ...fields }),
  });
  const serversOf = (service: string, registry = connect()) =>
    registry.getServers(service, lookup());

  describe('without authentication', () => {
    run();

    describeRegistry('Nacos v1', () => ({
      connect: () => connect({ ttlMs: 3000 }),
      carries: ['zone', 'weight', 'secure', 'metadata'],
      outage: { begin: () => server.wipe(), end: () => server.restart() },
    }));

    it('keeps namespaces, groups and clusters apart', async () => {
      const place = { namespace: 'dev', group: 'SHOP' };
      await connect({ ...place, cluster: 'HZ' }).register(instance('placed'), signal);
      await connect({ ...place, cluster: 'SH' }).register(instance('placed', { port: 1 }), signal);
      const zonesIn = async (options: Partial<NacosOptions>) =>
        (await serversOf('placed', connect(options))).map(({ zone }) => zone!).sort();
      expect(await zonesIn(place)).toEqual(['HZ', 'SH']);
      expect(await zonesIn({ ...place, clusters: ['HZ'] })).toEqual(['HZ']);
      expect(await zonesIn({ namespace: 'dev' })).toEqual([]);
      expect(await zonesIn({ group: 'SHOP' })).toEqual([]);
    });

    it('carries each new weight and metadata, which a beat leaves as they are', async () => {
      const registry = connect();
      for (const weight of [0.5, 3, 1, 0, 2]) {
        const metadata = { [`was-${weight}`]: '中文' };
        const lease = await registry.register(instance('weighted', { weight, metadata }), signal);
        expect(await lease.renew(signal)).toBe(true);
        const expected = { weight, metadata: { ...metadata, 'nacos.cluster': 'DEFAULT' } };
        expect(await serversOf('weighted')).toEqual(
          weight > 0 ? [expect.objectContaining(expected)] : [],
        );
      }
    });

    it('brings a forgotten instance back whole with one beat', async () => {
      const fields = { weight: 1, secure: true, zone: 'HZ', metadata: { version: 'v2' } };
      const lease = await connect().register(instance('forgotten', fields), signal);
      await lease.release(signal);
      expect(await serversOf('forgotten')).toEqual([]);
      await lease.renew(signal);
      expect(await serversOf('forgotten')).toMatchObject([fields]);
    });

    it('reports a forgotten instance whose weight a beat would lose', async () => {
      const lease = await connect().register(instance('light', { weight: 0.5 }), signal);
      await lease.release(signal);
      expect(await lease.renew(signal)).toBe(false);
      expect(await serversOf('light')).toEqual([]);
    });

    it('gives a new instance its own metadata, not that of the last at its address', async () => {
      for (const metadata of [{ version: 'v1' }, { version: 'v2' }, {}]) {
        const lease = await connect().register(instance('redeployed', { metadata }), signal);
        const [stored] = await serversOf('redeployed');
        expect(stored!.metadata).toEqual({ ...metadata, 'nacos.cluster': 'DEFAULT' });
        await lease.release(signal);
      }
    });

    it('drops an instance that falls silent, and keeps one that beats', async () => {
      const lease = await connect().register(instance('silent', { port: 1 }), signal);
      await connect().register(instance('silent', { port: 2 }), signal);
      const beatAndLook = async () => {
        await lease.renew(signal);
        expect(await serversOf('silent')).toMatchObject([{ port: 1 }]);
      };
      await vi.waitFor(beatAndLook, { ...WAIT, interval: 1000 });
    });

    it('tells a wrong path, and an API that the server lacks', async () => {
      const wrong = 'there is no Nacos API at this URL';
      await expect(serversOf('any', connect({ contextPath: '/wrong' }))).rejects.toThrow(wrong);
      await expect(serversOf('any', connect({ apiVersion: 'v3' }))).rejects.toThrow(wrong);
    });
  });

  describe('with authentication', () => {
    run(PASSWORD);
    const login = { username: 'ann', password: PASSWORD };

    it('logs in, and goes on past the life of its token', async () => {
      const registry = connect(login);
      const lease = await registry.register(instance('guarded'), signal);
      // A token lives for 3 s here.
      for (let beat = 0; beat < 6; beat++) {
        await new Promise((resolve) => setTimeout(resolve, 1000));
        expect(await lease.renew(signal)).toBe(true);
      }
      expect(await serversOf('guarded', registry)).toMatchObject([{ port: 3000 }]);
      await lease.release(signal);
      expect(await serversOf('guarded', registry)).toEqual([]);
    });

    it('tells a missing credential from a refused one', async () => {
      await expect(serversOf('guarded')).rejects.toThrow('refused without a credential');
      await expect(serversOf('guarded', connect({ ...login, password: 'no' }))).rejects.toThrow(
        'the credential was refused',
      );
    });
  });
});
