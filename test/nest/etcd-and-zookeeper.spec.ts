import { describe, expect, it, vi } from 'vitest';
import { startConsumer, startProvider } from '../support/kv-fleet';
import {
  bothStores,
  closedAfterTest,
  clusterForSuite,
  uniqueName,
  WAIT,
} from '../support/kv-stores';
import { startLink } from '../support/store-link';

const record = (port: number, Metadata: object | null = null) =>
  JSON.stringify({ Op: 0, Addr: `127.0.0.1:${port}`, Metadata });

for (const { name, skip, start, Store, Registry } of await bothStores('Nest apps')) {
  describe.skipIf(skip)(`Nest apps on ${name}, under steady traffic`, { timeout: 90_000 }, () => {
    const cluster = clusterForSuite(start);

    async function setUp({ ttlMs = 60_000 } = {}) {
      const [{ hosts }, service] = [cluster(), uniqueName()];
      const link = await startLink(hosts[0]!);
      const provider = await startProvider(
        new Registry({ hosts, layout: 'endpoints', ttlMs }),
        service,
      );
      const consumer = await startConsumer(
        new Registry({ hosts: link.address, layout: 'endpoints', ttlMs: 60_000 }),
        service,
      );
      await consumer.lists([provider]);
      const store = closedAfterTest(new Store({ hosts, ttlMs: 60_000 }));
      const put = (id: string | number, value: string) =>
        store.put(`/services/${service}/${id}`, value);
      return {
        service,
        link,
        provider,
        consumer,
        store,
        put,
        stopTraffic: consumer.startTraffic(),
      };
    }

    it('follow a change of weight, and a provider that steps out and back in', async () => {
      const { service, provider, consumer, stopTraffic } = await setUp();
      const other = await startProvider(
        new Registry({ hosts: cluster().hosts, layout: 'endpoints' }),
        service,
      );
      await consumer.lists([provider, other]);
      other.registration.update({ weight: 7, metadata: { version: 'v2' } });
      const changed = { id: other.id, weight: 7, metadata: { version: 'v2' } };
      await vi.waitFor(
        () => expect(consumer.balancer.getAllServers()).toMatchObject([{}, changed]),
        WAIT,
      );

      await provider.registration.deregister();
      await consumer.lists([other]);
      await provider.registration.register();
      await consumer.lists([provider, other]);
      await stopTraffic();
    });

    it('find each other however they spell the service', async () => {
      const [{ hosts }, service] = [cluster(), uniqueName()];
      const provider = await startProvider(new Registry({ hosts }), service.toUpperCase());
      await (
        await startConsumer(new Registry({ hosts }), service.replace('t', 'T'))
      ).lists([provider]);
    });

    it('put back a record that someone deletes', async () => {
      const { service, provider, store, stopTraffic } = await setUp({ ttlMs: 3000 });
      await stopTraffic();
      const key = `/services/${service}/${provider.registration.instance!.id}`;
      expect(await store.delete(key)).toBe(true);
      await vi.waitFor(async () => expect(await store.exists(key)).toBe(true), WAIT);
    });

    it('skip malformed and oversized records with a warning, and serve from the rest', async () => {
      const { provider, consumer, put, stopTraffic } = await setUp();
      const bad = {
        empty: '',
        text: 'not json',
        port: record(70_000),
        host: '{"Addr":"a\\r\\nb:1"}',
        nested: `{"Addr":"a:1","Metadata":{"a":${'['.repeat(30_000)}${']'.repeat(30_000)}}}`,
        huge: record(1, { note: 'x'.repeat(400_000) }),
      };
      for (const [id, value] of Object.entries(bad)) await put(id, value);
      const warnings = () =>
        consumer.events.flatMap((event) => (event.type === 'warning' ? event.message : []));
      const expected = Object.keys(bad).map((id) => expect.stringContaining(`/${id}": `));
      await vi.waitFor(() => expect(warnings()).toEqual(expect.arrayContaining(expected)), WAIT);
      await consumer.lists([provider]);

      await put('text', record(1, { weight: 0 }));
      await consumer.lists([provider, { id: '127.0.0.1:1' }]);
      await put('text', 'broken again');
      await consumer.lists([provider]);
      expect(consumer.count('list-failed')).toBe(0);
      await stopTraffic();
    });

    it('coalesce a burst of 1,000 servers, and then read one record for one change', async () => {
      const { service, link, consumer, store, put, stopTraffic } = await setUp();
      // With weight 0 they get no calls.
      const idle = (port: number, note = '') => record(port, { weight: 0, note: note.padEnd(500) });
      const hasServers = (count: number) =>
        vi.waitFor(() => expect(consumer.balancer.getAllServers()).toHaveLength(count), WAIT);
      const burstBegan = performance.now();
      for (let from = 1; from <= 1000; from += 250) {
        await Promise.all(Array.from({ length: 250 }, (_, n) => put(from + n, idle(from + n))));
      }
      await hasServers(1001);
      // One list in 20 ms at most, however slow the machine.
      const mostLists = 2 + (performance.now() - burstBegan) / 19;
      expect(consumer.count('servers-changed')).toBeLessThan(Math.min(mostLists, 500));
      const wholeList = 1000 * idle(1).length;
      expect(link.bytesToClients).toBeGreaterThan(wholeList);

      const [bytesBefore, serversBefore] = [
        link.bytesToClients,
        new Set(consumer.balancer.getAllServers()),
      ];
      await put(1, idle(1, 'changed'));
      await put(1001, idle(1001));
      await hasServers(1002);
      await store.delete(`/services/${service}/2`);
      await hasServers(1001);
      const fresh = consumer.balancer
        .getAllServers()
        .filter((server) => !serversBefore.has(server));
      expect(fresh.map(({ port }) => port)).toEqual([1, 1001]);
      // ZooKeeper sends the names of the children again, but not their records.
      expect(link.bytesToClients - bytesBefore).toBeLessThan(wholeList / 20);
      await stopTraffic();
    });
  });
}
