import { ConsulRegistry } from 'nestjs-ribbon/consul';
import { EurekaRegistry } from 'nestjs-ribbon/eureka';
import { NacosRegistry } from 'nestjs-ribbon/nacos';
import { beforeEach, describe } from 'vitest';
import { describeAmnesia, describeWipe } from '../support/amnesia-conformance';
import { bothStores, clusterForSuite } from '../support/kv-stores';
import { startConsul } from '../support/stand-ins/consul';
import { startEureka } from '../support/stand-ins/eureka';
import { startNacos } from '../support/stand-ins/nacos';

describe.each([
  ['Eureka', startEureka, EurekaRegistry],
  ['Nacos', () => startNacos({ version: 'v3' }), NacosRegistry],
] as const)('a stand-in', (title, start, Registry) => {
  let server: Awaited<ReturnType<typeof start>>;
  beforeEach(async () => void (server = await start()));

  describeAmnesia(title, () => ({
    connect: () => new Registry({ urls: server.url, timeoutMs: 20_000 }),
    tellsDeletions: title === 'Eureka',
    forget: () => server.outage.begin().then(server.outage.end),
  }));
});

describe('a stand-in', () => {
  let consul: Awaited<ReturnType<typeof startConsul>>;
  beforeEach(async () => void (consul = await startConsul()));

  describeWipe('Consul', () => ({
    connect: () => new ConsulRegistry({ url: consul.url, timeoutMs: 20_000 }),
    forget: () => consul.outage.begin().then(consul.outage.end),
  }));
});

for (const { name, skip, start, Registry } of await bothStores('a store that is wiped')) {
  describe.skipIf(skip)('a real store', () => {
    const cluster = clusterForSuite(start);

    describeWipe(name, () => ({
      connect: () => new Registry({ hosts: cluster().hosts }),
      async forget() {
        await cluster().wipe();
        await cluster().restart();
      },
    }));
  });
}
