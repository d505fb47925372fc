import { inspect } from 'node:util';
import { type ConsulOptions, ConsulRegistry } from 'nestjs-ribbon/consul';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { answer } from '../../../../test/support/backend';
import { describeConsul } from '../../../../test/support/consul-conformance';
import { describeRegistry } from '../../../../test/support/registry-conformance';
import { consulEntry, startConsul } from '../../../../test/support/stand-ins/consul';
import { lookup } from '../../../../test/support/stand-ins/stand-in';
import { createServer } from '../../../core/src/servers/server';

let consul: Awaited<ReturnType<typeof startConsul>>;
beforeEach(async () => void (consul = await startConsul()));

const WAIT = { timeout: 20_000, interval: 10 };
const { signal } = lookup();
const connect = (options: Partial<ConsulOptions> = {}) =>
  new ConsulRegistry({ url: consul.url, timeoutMs: 20_000, minIntervalMs: 10, ...options });
const serversOf = (registry: ConsulRegistry, warnings?: string[]) =>
  registry.getServers('orders', lookup(warnings));
const portsOf = async (registry: ConsulRegistry, warnings?: string[]) =>
  (await serversOf(registry, warnings)).map(({ port }) => port);
const instance = (fields = {}, service = 'orders') => ({
  service,
  id: 'a',
  server: createServer({ host: '127.0.0.1', port: 3000, ...fields }),
});

describeRegistry('Consul', () => ({
  connect: () => connect({ ttlMs: 1000 }),
  carries: ['zone', 'weight', 'secure', 'metadata'],
  outage: consul.outage,
}));

describeConsul('Consul', () => ({ connect, ask: consul.ask }));

describe('lookup', () => {
  it('takes passing instances, and those in warning on request, but no critical one', async () => {
    const Weights = { Passing: 10, Warning: 2 };
    consul.add(
      consulEntry(1, { Weights }),
      consulEntry(2, { Weights }, 'warning'),
      consulEntry(3, { Weights }, 'warning', 'critical'),
    );
    expect(await serversOf(connect())).toMatchObject([{ port: 1, weight: 10 }]);
    expect(await serversOf(connect({ passingOnly: false }))).toMatchObject([
      { port: 1, weight: 10 },
      { port: 2, weight: 2 },
    ]);
  });

  it('demands every one of the tags, and names them', async () => {
    consul.add(consulEntry(1, { Tags: ['a'] }), consulEntry(2, { Tags: ['b & c', 'a'] }));
    const registry = connect({ tags: ['a', 'b & c'] });
    expect(await portsOf(registry)).toEqual([2]);
    expect(registry.description).toBe(`Consul at ${consul.url} (tag a, tag b & c)`);
  });

  it('asks another datacenter, and names it', async () => {
    const Node = { Address: '127.0.0.2', Datacenter: 'dc2' };
    consul.add(consulEntry(1), { ...consulEntry(2), Node });
    const registry = connect({ datacenter: 'dc2' });
    expect(await portsOf(registry)).toEqual([2]);
    expect(registry.description).toBe(`Consul at ${consul.url} (datacenter dc2)`);
  });

  it('allows a stale answer only on request', async () => {
    await portsOf(connect());
    await portsOf(connect({ allowStale: true }));
    expect(consul.calls.map(({ query }) => query.has('stale'))).toEqual([false, true]);
  });

  it('skips a bad and an oversized record, and says which', async () => {
    consul.add(consulEntry(0), consulEntry(1), consulEntry(2, { Tags: ['x'.repeat(65_536)] }));
    const warnings: string[] = [];
    expect(await portsOf(connect(), warnings)).toEqual([1]);
    expect(warnings).toEqual([
      'Skipped the record "orders-0": port must be from 1 to 65535, got 0',
      'Skipped the record "orders-2": it is over the limit of 64 KiB',
    ]);
  });

  it('takes the URL with or without its scheme and /v1', async () => {
    consul.add(consulEntry(1));
    expect(await portsOf(connect({ url: consul.backend.address }))).toEqual([1]);
    expect(await portsOf(connect({ url: `${consul.url}/v1/` }))).toEqual([1]);
  });

  it('does not take foreign JSON for an empty list', async () => {
    consul.backend.handler = answer(200, '{}');
    await expect(portsOf(connect())).rejects.toThrow('there is no Consul API at this URL');
  });
});

describe('a watch', () => {
  function watch(options: Partial<ConsulOptions>) {
    const stop = new AbortController();
    const lists: number[][] = [];
    const hows: unknown[] = [];
    const ended = connect(options)
      .watch('orders', {
        ...lookup(),
        signal: stop.signal,
        update: (servers, how) => (lists.push(servers.map(({ port }) => port)), hows.push(how)),
        fail: () => {},
      })
      .catch((error: unknown) => error);
    onTestFinished(() => stop.abort());
    return { lists, hows, stop, ended };
  }
  const asked = (count: number) => vi.waitFor(() => expect(consul.calls).toHaveLength(count), WAIT);

  it('blocks on the last index until something changes', async () => {
    const { lists } = watch({});
    await asked(2);
    consul.add(consulEntry(1));
    await asked(3);
    expect(lists).toEqual([[], [1]]);
    expect(consul.calls.map(({ query }) => [query.get('index'), query.get('wait')])).toEqual([
      [null, null],
      ['10', '55000ms'],
      ['11', '55000ms'],
    ]);
  });

  it('asks again when a query runs out without a change', async () => {
    const { lists } = watch({ waitMs: 20 });
    await vi.waitFor(() => expect(lists.length).toBeGreaterThan(2), WAIT);
  });

  it('takes a list whose index has run backwards for one read afresh', async () => {
    const { handler } = consul.backend;
    const script = ['20', '21', '3'].map((index) => answer(200, '[]', { 'x-consul-index': index }));
    consul.backend.handler = (...call) => (script.shift() ?? handler)(...call);
    const { hows } = watch({});
    await asked(2);
    expect(hows.slice(0, 3)).toEqual([undefined, undefined, 'afresh']);
  });

  it('gives up its connection when it is stopped', async () => {
    const { stop, ended } = watch({});
    await asked(2);
    stop.abort('stopped');
    expect(await ended).toBe('stopped');
    const open = () =>
      new Promise((done) => consul.backend.server.getConnections((_, n) => done(n)));
    await vi.waitFor(async () => expect(await open()).toBe(0), WAIT);
  });
});

describe('ACLs', () => {
  const FILTERED = { 'x-consul-results-filtered-by-acls': 'true' };
  beforeEach(async () => void (consul = await startConsul({ token: 'hunter2' })));

  it('get the token in a header, and nothing else shows it', async () => {
    const registry = connect({ token: 'hunter2\n' });
    await registry.register(instance(), signal);
    expect(await portsOf(registry)).toEqual([3000]);
    expect(consul.calls.map(({ url }) => url).join()).not.toContain('hunter2');
    expect(inspect(registry, { depth: null, showHidden: true })).not.toContain('hunter2');
  });

  it('are named as a possible cause of an empty list when there is no token', async () => {
    const warnings: string[] = [];
    await portsOf(connect({ token: 'hunter2' }), warnings);
    expect(warnings).toEqual([]);
    await portsOf(connect({ token: '' }), warnings);
    expect(warnings).toEqual([expect.stringContaining('may hide them without a token')]);
  });

  it('that hide every instance are a failure, and some a warning', async () => {
    consul.backend.handler = answer(200, '[]', FILTERED);
    await expect(portsOf(connect({ token: 'weak' }))).rejects.toThrow('ACLs hide every instance');
    consul.backend.handler = answer(200, JSON.stringify([consulEntry(1)]), FILTERED);
    const warnings: string[] = [];
    expect(await portsOf(connect({ token: 'weak' }), warnings)).toEqual([1]);
    expect(warnings).toEqual([expect.stringContaining('ACLs hide some instances')]);
  });

  it('go together with basic authentication for a proxy', async () => {
    await portsOf(connect({ url: consul.url.replace('//', '//a:b@'), token: 'hunter2' }));
    const headers = { authorization: 'Basic YTpi', 'x-consul-token': 'hunter2' };
    expect(consul.calls).toMatchObject([{ headers }]);
  });
});

describe('registration', () => {
  it('writes what a Spring consumer needs, with a TTL check that passes at once', async () => {
    const fields = { secure: true, zone: 'a', weight: 3, metadata: { version: 'v2' } };
    const lease = await connect({ registerTags: ['blue'] }).register(instance(fields), signal);
    expect(lease.renewIntervalMs).toBe(10_000);
    expect(consul.calls[0]!.query.get('replace-existing-checks')).toBeNull();
    expect(JSON.parse(consul.calls[0]!.body)).toEqual({
      ID: 'orders-a',
      Name: 'orders',
      Address: '127.0.0.1',
      Port: 3000,
      Tags: ['blue'],
      Meta: { version: 'v2', secure: 'true', zone: 'a', weight: '3' },
      Weights: { Passing: 3, Warning: 1 },
      Check: {
        CheckID: 'service:orders-a',
        TTL: '30000ms',
        Status: 'passing',
        DeregisterCriticalServiceAfter: '60000ms',
      },
    });
  });

  it.each([0, 0.25, 2.5, 100_000])('carries the weight %d, which Consul cannot', async (weight) => {
    await connect().register(instance({ weight }), signal);
    expect(await serversOf(connect())).toMatchObject([{ weight }]);
  });

  it('carries metadata that Meta would refuse', async () => {
    const many = Array.from({ length: 70 }, (_, index) => [`key-${index}`, 'a=b']);
    const odd = { 'git.sha': '1f', 'consul-x': '1', long: 'x'.repeat(513) };
    const metadata = { ...odd, ...Object.fromEntries(many) };
    await connect().register(instance({ metadata }), signal);
    expect((await serversOf(connect()))[0]!.metadata).toEqual(metadata);
    await expect(connect().register(instance({ metadata: { 'a=b': '' } }), signal)).rejects.toThrow(
      'the metadata key "a=b" holds a "="',
    );
  });

  it('keeps apart two services that use one id', async () => {
    await connect().register(instance(), signal);
    await connect().register(instance({ port: 4000 }, 'cart'), signal);
    expect(await portsOf(connect())).toEqual([3000]);
  });

  it('renews, releases, and takes a record that is already gone as released', async () => {
    const lease = await connect().register(instance(), signal);
    expect(await lease.renew(signal)).toBe(true);
    await lease.release(signal);
    expect(consul.entries.size).toBe(0);
    expect(await lease.renew(signal)).toBe(false);
    await expect(lease.release(signal)).resolves.toBeUndefined();
  });

  it("takes an old agent's 500 for a forgotten check", async () => {
    const lease = await connect().register(instance(), signal);
    consul.backend.handler = answer(500, 'CheckID "x" does not have associated TTL');
    expect(await lease.renew(signal)).toBe(false);
  });
});

it.each([
  [{ urls: [] }, 'ConsulRegistry.urls: unknown option. Did you mean "url"?'],
  [{ token: 'two words' }, /^ConsulRegistry.token: must be printable ASCII without spaces$/],
  [{ tags: 'blue' }, 'ConsulRegistry.tags: expected Array'],
  [{ waitMs: 600_001 }, 'ConsulRegistry.waitMs: expected a number from 1 to 600000'],
])('refuses the options %j', (options, message) => {
  expect(() => connect(options as never)).toThrow(message);
});
