import { inspect } from 'node:util';
import { type NacosOptions, NacosRegistry } from 'nestjs-ribbon/nacos';
import { beforeEach, describe, expect, it } from 'vitest';
import { answer, startBackend } from '../../../../test/support/backend';
import { describeNacos } from '../../../../test/support/nacos-conformance';
import { describeRegistry } from '../../../../test/support/registry-conformance';
import { nacosHost, startNacos } from '../../../../test/support/stand-ins/nacos';
import { lookup } from '../../../../test/support/stand-ins/stand-in';
import { createServer } from '../../../core/src/servers/server';

let nacos: Awaited<ReturnType<typeof startNacos>>;

const { signal } = lookup();
const connect = (options: Partial<NacosOptions> = {}) =>
  new NacosRegistry({ urls: nacos.url, timeoutMs: 20_000, ...options });
const serversOf = (registry: NacosRegistry, warnings?: string[]) =>
  registry.getServers('orders', lookup(warnings));
const portsOf = async (registry: NacosRegistry, warnings?: string[]) =>
  (await serversOf(registry, warnings)).map(({ port }) => port);
const instance = (fields = {}) => ({
  service: 'orders',
  id: 'a',
  server: createServer({ host: '127.0.0.1', port: 3000, ...fields }),
});
const stored = () => [...nacos.hosts.values()];

describe.each(['v1', 'v3'] as const)('with the %s API', (version) => {
  beforeEach(async () => void (nacos = await startNacos({ version })));

  describeRegistry('Nacos', () => ({
    connect: () => connect({ ttlMs: 1000 }),
    carries: ['zone', 'weight', 'secure', 'metadata'],
    outage: nacos.outage,
  }));

  describeNacos('Nacos', connect);

  it('looks up by namespace, group and clusters', async () => {
    const place = { namespaceId: 'dev', serviceName: 'SHOP@@orders' };
    nacos.add(
      nacosHost(1),
      nacosHost(2, { namespaceId: 'dev' }),
      ...['HZ', 'SH', 'BJ'].map((clusterName, at) => nacosHost(3 + at, { ...place, clusterName })),
    );
    const shop = { namespace: 'dev', group: 'SHOP' };
    expect(await portsOf(connect({ namespace: '' }))).toEqual([1]);
    expect(await portsOf(connect({ namespace: 'dev' }))).toEqual([2]);
    expect(await portsOf(connect({ ...shop, cluster: 'HZ' }))).toEqual([3, 4, 5]);
    expect(await portsOf(connect({ ...shop, clusters: ['HZ', 'BJ'] }))).toEqual([3, 5]);
  });

  it('skips a bad and an oversized record, and says which', async () => {
    const huge = { instanceId: 'huge', metadata: { note: 'x'.repeat(65_536) } };
    nacos.add(nacosHost(1, { weight: -1 }), nacosHost(2), nacosHost(3, huge));
    const warnings: string[] = [];
    expect(await portsOf(connect(), warnings)).toEqual([2]);
    expect(warnings).toEqual([
      'Skipped the record "127.0.0.1": weight must be a number of 0 or more, got -1',
      'Skipped the record "huge": it is over the limit of 64 KiB',
    ]);
  });

  it('registers in its namespace, group and cluster, and leaves again', async () => {
    const registry = connect({ namespace: 'dev', group: 'SHOP', cluster: 'HZ' });
    const fields = { weight: 0.5, secure: true, zone: 'a', metadata: { note: '中文 & =' } };
    const lease = await registry.register(instance(fields), signal);
    expect(stored()).toEqual([
      nacosHost(3000, {
        namespaceId: 'dev',
        serviceName: 'SHOP@@orders',
        clusterName: 'HZ',
        weight: 0.5,
        metadata: { note: '中文 & =', secure: 'true', zone: 'a' },
      }),
    ]);
    expect([await lease.renew(signal), lease.renewIntervalMs]).toEqual([true, 5000]);
    await lease.release(signal);
    expect(stored()).toEqual([]);
  });

  it('takes its zone for its cluster, and leaves no record in the cluster before', async () => {
    const registry = connect();
    await registry.register(instance({ zone: 'east' }), signal);
    expect(stored()).toMatchObject([{ clusterName: 'east' }]);
    await registry.register(instance({ zone: 'no_cluster.name' }), signal);
    expect(stored()).toMatchObject([{ clusterName: 'DEFAULT' }]);
  });

  it('overwrites a record in place', async () => {
    const registry = connect({ apiVersion: version });
    await registry.register(instance(), signal);
    await registry.register(instance({ weight: 2 }), signal);
    expect(stored()).toMatchObject([{ weight: 2 }]);
    expect(nacos.calls.map(({ method }) => method)).not.toContain('DELETE');
  });

  it('says why a registration was refused', async () => {
    await expect(connect().register(instance({ weight: 10_001 }), signal)).rejects.toThrow(
      /HTTP 400 for POST .*: instance format invalid/,
    );
  });

  it('takes no foreign reply for a list, a registration or a beat', async () => {
    const lease = await connect().register(instance(), signal);
    nacos.backend.handler = answer(200, '{"status":"UP"}');
    const foreign = 'there is no Nacos API at this URL';
    await expect(portsOf(connect())).rejects.toThrow(foreign);
    await expect(connect().register(instance(), signal)).rejects.toThrow(foreign);
    await expect(lease.renew(signal)).rejects.toThrow(foreign);
  });

  it('goes on to the next node when one is starting', async () => {
    const starting = await startBackend(answer(503, 'server is STARTING now'));
    nacos.add(nacosHost(1));
    expect(await portsOf(connect({ urls: [starting.address, nacos.backend.address] }))).toEqual([
      1,
    ]);
  });

  it('logs in with the options or with the URL, and shows the password nowhere', async () => {
    nacos = await startNacos({ version, password: 'hunter&2' });
    await connect({ username: 'ann', password: 'hunter&2' }).register(instance(), signal);
    const registry = connect({ urls: nacos.url.replace('//', '//ann:hunter%262@') });
    expect(await portsOf(registry)).toEqual([3000]);
    expect(nacos.calls.map(({ url }) => url).join()).not.toContain('hunter');
    expect(inspect(registry, { depth: null, showHidden: true })).not.toContain('hunter');
  });
});

describe('v1 beats', () => {
  beforeEach(async () => void (nacos = await startNacos({ version: 'v1' })));

  it('bring a forgotten instance back whole', async () => {
    const fields = { weight: 0.5, zone: 'HZ', metadata: { version: 'v2' } };
    const lease = await connect().register(instance(fields), signal);
    const before = stored();
    nacos.hosts.clear();
    expect(await lease.renew(signal)).toBe(true);
    expect(stored()).toEqual(before);
  });

  it('report code 20404 as a forgotten instance', async () => {
    const lease = await connect().register(instance(), signal);
    nacos.backend.handler = answer(200, '{"code":20404}');
    expect(await lease.renew(signal)).toBe(false);
  });

  it.each([
    [2000, 2000],
    [1, 100],
    [-1, 5000],
  ])('that are asked for every %d ms come every %d ms', async (asked, expected) => {
    nacos.state.clientBeatInterval = asked;
    const lease = await connect().register(instance(), signal);
    await lease.renew(signal);
    expect(lease.renewIntervalMs).toBe(expected);
  });

  it('follow ttlMs, which the server is told', async () => {
    const lease = await connect({ ttlMs: 6000 }).register(instance(), signal);
    await lease.renew(signal);
    expect(lease.renewIntervalMs).toBe(2000);
    expect(stored()[0].metadata).toEqual({
      'preserved.heart.beat.interval': '2000',
      'preserved.heart.beat.timeout': '6000',
      'preserved.ip.delete.timeout': '12000',
    });
  });
});

describe('v3 replies', () => {
  beforeEach(async () => void (nacos = await startNacos({ version: 'v3' })));

  it('report code 21003 as a forgotten instance', async () => {
    const lease = await connect().register(instance(), signal);
    nacos.hosts.clear();
    expect(await lease.renew(signal)).toBe(false);
  });

  it('come from a node that drops the body of a write, which loses nothing', async () => {
    const { handler } = nacos.backend;
    nacos.backend.handler = (request, response) =>
      handler({ ...request, body: Buffer.alloc(0) }, response);
    const fields = { weight: 0.5, secure: true, metadata: { note: '中文' } };
    await connect().register(instance(fields), signal);
    expect(await serversOf(connect())).toMatchObject([fields]);
  });

  it('with another code are failures, whatever their data', async () => {
    nacos.backend.handler = answer(200, '{"code":30000,"message":"server error","data":[]}');
    await expect(portsOf(connect({ apiVersion: 'v3' }))).rejects.toThrow('server error');
  });
});

describe('the API version', () => {
  const versionsAsked = () => nacos.calls.map(({ path }) => path.split('/')[2]);
  beforeEach(async () => void (nacos = await startNacos({ version: 'v3' })));

  it.each([404, 410, 501])('is found once, after a %d', async (status) => {
    nacos.state.noSuchApi = status;
    const registry = connect();
    await portsOf(registry);
    await portsOf(registry);
    expect(versionsAsked()).toEqual(['v1', 'v3', 'v3']);
  });

  it('follows an upgrade and its rollback under a running lease', async () => {
    nacos.state.version = 'v1';
    const lease = await connect().register(instance(), signal);
    for (const version of ['v3', 'v1'] as const) {
      nacos.state.version = version;
      expect(await lease.renew(signal)).toBe(true);
    }
  });

  it('can be pinned', async () => {
    await expect(portsOf(connect({ apiVersion: 'v1' }))).rejects.toThrow('HTTP 404');
    await portsOf(connect({ apiVersion: 'v3' }));
    expect(versionsAsked()).toEqual(['v1', 'v3']);
  });
});

describe('options', () => {
  const create = (options: object) => new NacosRegistry({ urls: '127.0.0.1:8848', ...options });

  it('that narrow a lookup show in messages', () => {
    expect(create({ namespace: 'dev', clusters: ['HZ'] }).description).toContain(
      '(namespace dev, group DEFAULT_GROUP, cluster HZ)',
    );
  });

  it("give the app's zone", () => {
    expect([create({}).zone, create({ cluster: 'HZ' }).zone]).toEqual([undefined, 'HZ']);
  });

  it.each([
    [undefined, '/nacos'],
    ['naming/', '/naming'],
    ['/', ''],
  ])('turn the context path %s into "%s"', (contextPath, path) => {
    expect(create({ contextPath }).description).toBe(
      `Nacos at http://127.0.0.1:8848${path} (namespace public, group DEFAULT_GROUP)`,
    );
  });

  it.each([
    [
      { namespaceId: 'dev' },
      'NacosRegistry.namespaceId: unknown option. Did you mean "namespace"?',
    ],
    [{ apiVersion: 'v2' }, 'NacosRegistry.apiVersion: "v2" is not known'],
    [{ cluster: 'a_b' }, 'NacosRegistry.cluster: may hold only A-Z a-z 0-9 -'],
    [{ group: 'a@@b' }, 'NacosRegistry.group: must not hold "@@"'],
    [{ password: 'x' }, 'NacosRegistry.username: give both a username and a password'],
  ])('are refused as %j', (options, message) => {
    expect(() => create(options)).toThrow(message);
  });
});
