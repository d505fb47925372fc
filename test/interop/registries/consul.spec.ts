import { type ConsulOptions, ConsulRegistry } from 'nestjs-ribbon/consul';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { createServer } from '../../../libs/core/src/servers/server';
import { LOOPBACK } from '../../../tools/servers/process';
import { describeWipe } from '../../support/amnesia-conformance';
import { describeConsul } from '../../support/consul-conformance';
import { describeRegistry } from '../../support/registry-conformance';
import { lookup } from '../../support/stand-ins/stand-in';
import { type ConsulServer, startConsulServer } from '../servers/consul';
import { describeFleet } from '../spring/fleet';

const WAIT = { timeout: 25_000, interval: 50 };
const { signal } = lookup();

let consul: ConsulServer;
function run(options?: { token: string }) {
  beforeAll(async () => void (consul = await startConsulServer(options)));
  afterAll(() => consul?.stop());
}

const connect = (options: Partial<ConsulOptions> = {}) =>
  new ConsulRegistry({ url: consul.url, timeoutMs: 20_000, minIntervalMs: 10, ...options });
const instance = (service: string, fields = {}) => ({
  service,
  id: 'a',
  server: createServer({ host: LOOPBACK, port: 3000, ...fields }),
});
const lists = (service: string, servers: object[], registry = connect()) =>
  vi.waitFor(async () => {
    expect(await registry.getServers(service, lookup())).toMatchObject(servers);
  }, WAIT);

describe('a real Consul', () => {
  run();

  describeRegistry('Real Consul', () => ({
    connect: () => connect({ ttlMs: 6000 }),
    carries: ['zone', 'weight', 'secure', 'metadata'],
    outage: { begin: () => consul.wipe(), end: () => consul.restart() },
  }));

  describeWipe('Real Consul', () => ({
    connect: () => connect({ ttlMs: 600_000 }),
    forget: () => consul.wipe().then(() => consul.restart()),
  }));

  describeConsul('Real Consul', () => ({ connect, ask: consul.ask }));

  it('carries weights and metadata that it has no room for', async () => {
    const metadata = { 'git.sha': '1f', 'consul-x': '1', long: 'x'.repeat(513) };
    for (const weight of [0.25, 100_000]) {
      await connect().register(instance('odd', { weight, metadata }), signal);
      await lists('odd', [{ weight, metadata }]);
    }
  });

  it('fails the check of a record that falls silent, and says when it has forgotten one', async () => {
    const lease = await connect({ ttlMs: 1000 }).register(instance('silent'), signal);
    const entries = () => consul.ask('GET', '/v1/health/service/silent');
    await vi.waitFor(async () => expect(JSON.stringify(await entries())).toMatch('critical'), WAIT);
    await lists('silent', []);
    await lease.release(signal);
    expect(await lease.renew(signal)).toBe(false);
    await expect(lease.release(signal)).resolves.toBeUndefined();
  });

  describeFleet('Consul', () => ({
    connect: () => connect({ ttlMs: 600_000 }),
    metadataKey: 'spring.cloud.consul.discovery.metadata',
    oddKey: 'Build-id_2',
    setInService: (isIn) =>
      consul.ask('PUT', `/v1/agent/service/maintenance/greeter-1?enable=${!isIn}`),
    settings: {
      'spring.cloud.consul.discovery.instance-id': 'greeter-1',
      'eureka.client.enabled': false,
      'spring.cloud.zookeeper.enabled': false,
      'spring.cloud.consul.enabled': true,
      'spring.cloud.consul.host': LOOPBACK,
      'spring.cloud.consul.port': consul.port,
      'spring.cloud.consul.discovery.hostname': LOOPBACK,
      'spring.cloud.consul.discovery.heartbeat.enabled': true,
      'spring.cloud.consul.discovery.query-passing': true,
    },
  }));
});

describe('a real Consul with ACLs', () => {
  run({ token: '11111111-1111-4111-8111-111111111111' });

  async function tokenFor(Name: string, Rules: string) {
    await consul.ask('PUT', '/v1/acl/policy', { Name, Rules });
    return (await consul.ask('PUT', '/v1/acl/token', { Policies: [{ Name }] })).SecretID;
  }

  it('needs the rights that the docs name, and says which are missing', async () => {
    const read = 'service_prefix "" { policy = "read" }';
    const writer = await tokenFor('writer', 'service "guarded" { policy = "write" }');
    const reader = await tokenFor('reader', `${read} node_prefix "" { policy = "read" }`);
    const weak = await tokenFor('weak', read);
    const ask = (token?: string, warnings?: string[]) =>
      connect({ token }).getServers('guarded', lookup(warnings));

    const lease = await connect({ token: writer }).register(instance('guarded'), signal);
    expect(await lease.renew(signal)).toBe(true);
    await lists('guarded', [{ port: 3000 }], connect({ token: reader }));
    await expect(ask(weak)).rejects.toThrow('ACLs hide every instance');
    await expect(ask('wrong')).rejects.toThrow('the credential was refused');
    const warnings: string[] = [];
    expect(await ask(undefined, warnings)).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('may hide them without a token')]);
    await expect(connect().register(instance('guarded'), signal)).rejects.toThrow(
      'refused without a credential',
    );
    await lease.release(signal);
    await lists('guarded', [], connect({ token: reader }));
  });
});
