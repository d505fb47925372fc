import { EurekaRegistry } from 'nestjs-ribbon/eureka';
import { NacosRegistry } from 'nestjs-ribbon/nacos';
import { beforeEach, describe } from 'vitest';
import { describeAmnesia } from '../support/amnesia-conformance';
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
