import assert from 'node:assert/strict';
import type { ServiceSnapshot } from 'nestjs-ribbon';
import { measureFootprint } from '../apps/footprint';
import type { RegistryName } from '../registries';
import { mebibytes } from '../report';
import { addresses, inBatches, recordOf, step, until, withApp, withRegistry } from './support';

const KIB = 1024;

export function registeredServers(name: RegistryName): Promise<void> {
  return withRegistry(name, async (registry, store) => {
    const all = addresses(12_000);
    const keyOf = (address: string): string => `/services/big/${address}`;
    // Together they are past the 4 MiB that gRPC takes in one message by default.
    const put = (address: string): Promise<number> =>
      store.put(keyOf(address), recordOf(address, 512));
    await inBatches(all.slice(0, 10_000), put);

    await withApp({ registry, defaults: { firstListTimeoutMs: 60_000 } }, async (client) => {
      const big = (): ServiceSnapshot => client.snapshot().services[0]!;
      const keepsTheLastGoodList = async (): Promise<void> => {
        await until(() => /limit of 10000/.test(big().listError ?? ''));
        assert.equal(big().servers.length, 10_000);
        await client.choose('big');
      };
      await step('10,000 records of 512 bytes: all listed', async () => {
        assert.equal((await client.getLoadBalancer('big')).getAllServers().length, 10_000);
      });
      await step('10,001: refused, and the last good list serves', () =>
        put(all[10_000]!).then(keepsTheLastGoodList),
      );
      await inBatches(all.slice(10_001), put);
      await step('12,000: the same', keepsTheLastGoodList);
      await inBatches(all.slice(9_999), (address) => store.delete(keyOf(address)));
      await step('back to 9,999: followed again', () =>
        until(() => big().servers.length === 9_999 && !big().listError),
      );
    });
  });
}

export function records(name: RegistryName): Promise<void> {
  return withRegistry(name, async (registry, store) => {
    // The largest is the most that a KVStore writes.
    const sizes = { edge: 64 * KIB, past: 64 * KIB + 1, far: 512 * KIB };
    for (const [id, bytes] of Object.entries(sizes)) {
      await store.put(`/services/big/${id}`, recordOf(`${id}.invalid:80`, bytes));
    }
    await withApp({ registry }, async (client) => {
      let warnings = '';
      client.events$.subscribe((event) => {
        if (event.type === 'warning') warnings += `${event.message}\n`;
      });
      await step('64 KiB: listed; one byte more, and 512 KiB: skipped with a warning', async () => {
        const servers = (await client.getLoadBalancer('big')).getAllServers();
        assert.deepEqual(
          servers.map(({ host }) => host),
          ['edge.invalid'],
        );
        assert.match(warnings, /big\/past.*limit of 64 KiB/);
        assert.match(warnings, /big\/far.*limit of 64 KiB/);
      });
    });
  });
}

export function unconfiguredClients(name: RegistryName): Promise<void> {
  return withRegistry(name, (registry) =>
    withApp({ registry, clients: { configured: {} }, eagerLoad: true }, async (client) => {
      const names = Array.from({ length: 5000 }, (_, index) => `name-${index}`);
      const call = (service: string): Promise<void> =>
        assert.rejects(client.choose(service), /there are none in/);
      const kept = (): string[] => client.snapshot().services.map((service) => service.name);

      await step('1,000, each with its watch: all kept', () =>
        inBatches(names.slice(0, 1000), call),
      );
      assert.equal(kept().length, 1 + 1000);
      const atEdge = await measureFootprint();

      await call('name-0');
      await step('1,001: the least recently used is closed', () => call(names[1000]!));
      assert.deepEqual(
        ['configured', 'name-0', 'name-1'].map((service) => kept().includes(service)),
        [true, true, false],
      );

      await step('5,000: still 1,000 are kept', () => inBatches(names.slice(1001), call));
      assert.equal(kept().length, 1 + 1000);
      const past = await measureFootprint();
      console.log(
        `heap: ${mebibytes(atEdge.heapBytes)} after 1,000, ${mebibytes(past.heapBytes)} after 5,000`,
      );
      for (const key of ['heapBytes', 'sockets', 'timers'] as const) {
        assert.ok(
          past[key] <= atEdge[key] * 1.2 + 3,
          `${key} grew from ${atEdge[key]} to ${past[key]}`,
        );
      }
    }),
  );
}
