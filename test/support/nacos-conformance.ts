import { ServiceRegistration } from 'nestjs-ribbon';
import type { NacosOptions, NacosRegistry } from 'nestjs-ribbon/nacos';
import { describe, expect, it, vi } from 'vitest';
import { createServer } from '../../libs/core/src/servers/server';
import { startApp } from './app';
import { startBackend } from './backend';
import { lookup } from './stand-ins/stand-in';

const WAIT = { timeout: 25_000, interval: 50 };
const { signal } = lookup();
let services = 0;

/** What must hold on a real Nacos and on its stand-in alike. */
export function describeNacos(
  title: string,
  connect: (options?: Partial<NacosOptions>) => NacosRegistry,
  { limitsMetadata = true } = {},
) {
  const newName = () => `agreed-${process.pid}-${++services}`;
  const instance = (service: string, fields = {}) => ({
    service,
    id: 'a',
    server: createServer({ host: '127.0.0.1', port: 3000, ...fields }),
  });
  const lists = (service: string, servers: object[], registry = connect()) =>
    vi.waitFor(async () => {
      const listed = await registry.getServers(service, lookup());
      expect(listed.toSorted((a, b) => a.port - b.port)).toMatchObject(servers);
    }, WAIT);

  describe(`${title}'s own ways`, { timeout: 90_000 }, () => {
    it('list every cluster, or those that are asked for, of one namespace and group', async () => {
      const service = newName();
      const place = { namespace: 'dev', group: 'SHOP' };
      for (const [port, cluster] of [[1, 'HZ'] as const, [2, 'DEFAULT'] as const]) {
        await connect({ ...place, cluster }).register(instance(service, { port }), signal);
      }
      await lists(service, [{ zone: 'HZ' }, { zone: 'DEFAULT' }], connect(place));
      await lists(service, [{ zone: 'HZ' }], connect({ ...place, clusters: ['HZ', 'SH'] }));
      await lists(service, [], connect({ namespace: 'dev' }));
      await lists(service, [], connect({ group: 'SHOP' }));
    });

    it('find a service with capitals that is called by that name', async () => {
      const service = `${newName()}-userService`;
      const backend = await startBackend();
      await connect().register(instance(service, { port: backend.port }), signal);
      await lists(service, [{ port: backend.port }]);
      const { axios } = await startApp({
        registry: connect(),
        defaults: { firstListTimeoutMs: WAIT.timeout },
      });
      expect((await axios.get(`http://${service}/`)).data).toBe(backend.address);
    });

    it('carry metadata that is too long for a URL', async () => {
      const [service, metadata] = [newName(), { note: '中'.repeat(900) }];
      await connect().register(instance(service, { weight: 0.5, metadata }), signal);
      await lists(service, [{ weight: 0.5, metadata }]);
    });

    it.each([
      [{ weight: 20_000 }, 'weights range'],
      [{ metadata: { note: 'x'.repeat(1025) } }, 'should not exceed 1024'],
    ])('keep the last record when an update is refused (%#)', async (changes, words) => {
      const service = newName();
      const register = { service, host: '127.0.0.1', port: 3000, weight: 2, drainMs: 0 };
      const { app, client } = await startApp({ registry: connect(), register });
      await lists(service, [{ weight: 2 }]);
      app.get(ServiceRegistration).update(changes);
      if (!limitsMetadata && 'metadata' in changes) return lists(service, [changes]);
      const refused = { state: 'registered', reason: expect.stringContaining(words) };
      await vi.waitFor(() => expect(client.snapshot().registration).toMatchObject(refused), WAIT);
      await lists(service, [{ weight: 2 }]);
    });
  });
}
