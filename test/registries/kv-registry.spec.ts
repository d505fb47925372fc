import type { LayoutName } from 'nestjs-ribbon/etcd';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createServer, type Server } from '../../libs/core/src/servers/server';
import type { Registry } from '../../libs/discovery/src/registry';
import {
  bothStores,
  closedAfterTest,
  clusterForSuite,
  uniqueName,
  WAIT,
} from '../support/kv-stores';
import { describeRegistry } from '../support/registry-conformance';

const LAYOUTS = ['endpoints', 'curator', 'plum'] as const;
const signal = new AbortController().signal;
const lookup = { signal, warn: () => {} };

const instance = (service: string, port: number, fields = {}) => ({
  service,
  id: 'a',
  server: createServer({ host: '127.0.0.1', port, ...fields }),
});

function follow(registry: Registry, service: string) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const lists: number[][] = [];
  const update = (servers: readonly unknown[]) =>
    void lists.push(servers.map((s) => (s as Server).port));
  const watch = { ...lookup, signal: stop.signal, update, fail: () => {} };
  return { lists, ended: registry.watch!(service, watch), stop };
}

for (const { name, skip, start, Store, Registry } of await bothStores(
  'discovery and registration',
)) {
  describe.skipIf(skip)(name, () => {
    const cluster = clusterForSuite(start);
    const defaultLayout: LayoutName = name === 'etcd' ? 'endpoints' : 'curator';
    const store = () => closedAfterTest(new Store({ hosts: cluster().hosts }));
    const connect = (options = {}) =>
      closedAfterTest(new Registry({ hosts: cluster().hosts, ...options }));

    for (const layout of LAYOUTS) {
      describeRegistry(`the ${layout} layout`, () => ({
        connect: () => new Registry({ hosts: cluster().hosts, layout }),
        carries: layout === 'plum' ? ['weight'] : ['zone', 'weight', 'secure', 'metadata'],
        outage: { begin: () => cluster().kill(), end: () => cluster().restart() },
      }));
    }

    it.each([
      [{}, '/services', name === 'etcd' ? '"Addr"' : '"uriSpec"'],
      [{ layout: 'plum' }, '/config/suniper', '127.0.0.1/7001/1'],
      [{ layout: defaultLayout, root: '/team/a/' }, '/team/a', '7001'],
      [{ root: '/' }, '', '7001'],
    ])('with %j writes under "%s"', async (options, root, content) => {
      const service = uniqueName();
      await connect(options).register(instance(service, 7001), signal);
      expect(await store().list(`${root}/${service}`)).toMatchObject([
        { key: `${root}/${service}/a`, value: expect.stringContaining(content) },
      ]);
    });

    it("creates plum's group node, and has no record while the weight is 0", async () => {
      const [registry, service] = [connect({ layout: 'plum' }), uniqueName()];
      await registry.register(instance(service, 7001), signal);
      expect(await store().get(`/config/suniper/${service}`)).toMatchObject({ value: '' });
      const lease = await registry.register(instance(service, 7001, { weight: 0 }), signal);
      expect(await registry.getServers(service, lookup)).toEqual([]);
      expect(await lease.renew(signal)).toBe(true);
    });

    it('knows that a record is lost when it is deleted, changed or taken over', async () => {
      const [registry, service] = [connect(), uniqueName()];
      const key = `/services/${service}/a`;
      const outsider = store();
      for (const interfere of [
        () => outsider.delete(key),
        () => outsider.put(key, 'changed'),
        async () => outsider.put(key, (await outsider.get(key))!.value, { ephemeral: true }),
      ]) {
        const lease = await registry.register(instance(service, 7001), signal);
        expect(await lease.renew(signal)).toBe(true);
        await interfere();
        expect(await lease.renew(signal)).toBe(false);
      }
    });

    it('leaves the record of a successor with the same id', async () => {
      const [old, service] = [connect(), uniqueName()];
      const lease = await old.register(instance(service, 7001), signal);
      await connect().register(instance(service, 7002), signal);
      await lease.release(signal);
      await old.close();
      expect(await connect().getServers(service, lookup)).toMatchObject([{ port: 7002 }]);
    });

    it('keeps the spelling of a service, as other programs look for it', async () => {
      const service = uniqueName().toUpperCase();
      await connect().register(instance(service, 7001), signal);
      expect(await store().exists(`/services/${service}/a`)).toBe(true);
      expect(await connect().getServers(service, lookup)).toMatchObject([{ port: 7001 }]);
    });

    it('fails a read and a watch where every record is bad, as the HTTP registries do', async () => {
      const [registry, service] = [connect(), uniqueName()];
      const fault = `no record is a valid server; see the record "/services/${service}/bad"`;
      await store().put(`/services/${service}/bad`, '{');
      await expect(registry.getServers(service, lookup)).rejects.toThrow(fault);
      await expect(follow(registry, service).ended).rejects.toThrow(fault);
      await registry.register(instance(service, 7001), signal);
      expect(await registry.getServers(service, lookup)).toMatchObject([{ port: 7001 }]);
    });

    it('ends a watch quietly on its signal', async () => {
      const { lists, stop, ended } = follow(connect(), uniqueName());
      await vi.waitFor(() => expect(lists).toEqual([[]]), WAIT);
      stop.abort();
      await expect(ended).resolves.toBeUndefined();
    });

    it('writes nothing outside the service, and nothing that readers would skip', async () => {
      const [registry, service] = [connect(), uniqueName()];
      const good = instance(service, 7001);
      const huge = instance(service, 7001, { metadata: { note: '"'.repeat(40_000) } });
      await expect(registry.register({ ...good, service: '../x' }, signal)).rejects.toThrow(
        'service name',
      );
      await expect(registry.register({ ...good, id: 'a/b' }, signal)).rejects.toThrow(
        'instance id',
      );
      await expect(registry.register({ ...good, id: '..' }, signal)).rejects.toThrow('instance id');
      await expect(registry.register(huge, signal)).rejects.toThrow('64 KiB');
      await expect(registry.getServers('a/b', lookup)).rejects.toThrow('service name');
      expect(await store().listKeys(`/services/${service}`)).toEqual([]);
    });
  });
}
