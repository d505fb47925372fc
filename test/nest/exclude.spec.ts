import { type ClientOptions, type LoadBalancerOptions, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { call, refused, serverAt } from '../observe/web-app';
import { inOrder, startApp } from '../support/app';
import { FakeClock, settle } from '../support/fake-clock';

const [ONE, TWO] = ['127.0.0.1:1', '127.0.0.1:2'];

async function start(users: ClientOptions = {}, options: LoadBalancerOptions = {}) {
  const clock = new FakeClock();
  const registry = new MemoryRegistry({
    users: [serverAt(1, { metadata: { track: 'stable', site: 'eu-1a' } }), serverAt(2)],
  });
  const app = await startApp({ clock, registry, clients: { users }, ...options });
  const ports = async () => [...new Set(await call(app.client, 'users', 6))].sort((a, b) => a - b);
  const warnings = () => app.events.flatMap((it) => (it.type === 'warning' ? it.message : []));
  return { ...app, clock, registry, ports, warnings };
}

describe('exclude', () => {
  it('lasts through pings and new lists, until it is taken back', async () => {
    const { client, clock, registry, ports, events, warnings } = await start();
    expect(await ports()).toEqual([1, 2]);
    await client.reconfigure('users', { exclude: [TWO] });
    const drained = { state: 'drained', reason: 'it is listed in "exclude"' };
    expect(client.snapshot().services[0]!.servers[1]).toMatchObject(drained);
    expect(events).toContainEqual(expect.objectContaining({ type: 'server-state', ...drained }));

    await clock.advance(120_000);
    registry.setServers('users', [serverAt(1)]);
    await settle();
    await client.reconfigure('users', { readTimeoutMs: 500 });
    registry.setServers('users', [serverAt(1), serverAt(2, { zone: 'b' })]);
    await settle();
    expect(await ports()).toEqual([1]);

    await client.reconfigure('users', { exclude: [] });
    expect([await ports(), warnings()]).toEqual([[1, 2], []]);
  });

  it('is no last resort, for a first attempt or a retry', async () => {
    const { client } = await start({ exclude: TWO });
    const tried = new Set();
    const dead = ({ port }) => (tried.add(port), Promise.reject(refused()));
    for (let i = 0; i < 8; i++) await client.execute('users', dead).catch(() => {});
    expect([...tried]).toEqual([1]);
  });

  it.each([0, 50])('turns away a retry on the same server, %i ms into its call', async (ms) => {
    const retry = { sameServer: 1, backoff: { baseMs: 100, jitter: 0 } };
    const { client, clock } = await start({ rule: inOrder, retry });
    const tried: number[] = [];
    const exclude = () => client.reconfigure('users', { exclude: [ONE] });
    const result = client.execute('users', async ({ port }) => {
      if (tried.push(port) > 1) return;
      if (ms === 0) await exclude();
      throw refused();
    });
    await clock.advance(ms);
    if (ms > 0) await exclude();
    await clock.advance(1000);
    await result;
    expect(tried).toEqual([1, 2]);
  });

  it.each([`${ONE}, ${TWO}`, '127.0.0.1'])(
    'as %s fails each call, and says why',
    async (exclude) => {
      const { client, warnings } = await start({ exclude });
      await expect(call(client, 'users', 1)).rejects.toThrow(
        'No servers available for "users": every server that could take the call is listed in "exclude"',
      );
      expect(warnings()).toEqual([]);
    },
  );

  it.each([
    [TWO, [1]],
    ['', [1, 2]],
  ])('as the property "%s" replaces the list in code', async (text, expected) => {
    const properties = [{ 'users.ribbon.exclude': text }];
    expect(await (await start({ exclude: [ONE] }, { properties })).ports()).toEqual(expected);
  });

  it('warns once of a server that is not listed, unless it is set for all services', async () => {
    const { ports, clock, warnings } = await start({ exclude: ['127.0.0.1:3'] });
    await ports();
    await clock.advance(120_000);
    expect(warnings()).toEqual([
      `"exclude" names 127.0.0.1:3, which is not among its servers. Give an id from snapshot(), such as ${ONE}`,
    ]);
    const shared = await start({}, { defaults: { exclude: [TWO, '127.0.0.1:3'] } });
    expect([await shared.ports(), shared.warnings()]).toEqual([[1], []]);
  });

  it('refuses what is no address', async () => {
    await expect(start({ exclude: ['8080'] })).rejects.toThrow(
      'clients.users.exclude.0: "8080" is not a server address',
    );
  });
});

it('markServerDown warns of a server that was never listed', async () => {
  const { client, registry, warnings } = await start();
  const balancer = await client.getLoadBalancer('users');
  registry.setServers('users', [serverAt(1)]);
  await settle();
  for (const id of [ONE, TWO, '127.0.0.1:3', '127.0.0.1:3']) balancer.markServerDown(id);
  expect(warnings()).toEqual([expect.stringContaining('markServerDown() was given 127.0.0.1:3,')]);
});

it.each<[Record<string, string>, string?]>([
  [{ trak: 'stable' }, 'the key "track"'],
  [{ Track: 'canary' }, 'the key "track"'],
  [{ track: 'stabel' }, '"track": "stable"'],
  [{ track: 'canary' }],
  [{ canary: 'true' }],
  [{ site: 'eu-1b' }],
  [{ site: 'eu-2a' }],
])('prefer: %j gets one warning, which suggests %s', async (prefer, meant) => {
  const end = meant ? `Did you mean ${meant}\\?$` : '[^?]$';
  const expected = [expect.stringMatching(`^No server fits "prefer".*${end}`)];
  const ofService = await start({ prefer });
  await ofService.ports();
  const ofCall = await start();
  await ofCall.client.withOptions({ prefer }, ofCall.ports);
  expect([ofService.warnings(), ofCall.warnings()]).toEqual([expected, expected]);
});
