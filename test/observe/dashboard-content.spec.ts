import { type LoadBalancerOptions, MemoryRegistry } from 'nestjs-ribbon';
import { DashboardModule } from 'nestjs-ribbon/dashboard';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { Overview } from '../../libs/observe/src/dashboard/overview';
import { answer, startBackend } from '../support/backend';
import { FakeClock, settle } from '../support/fake-clock';
import { call, serverAt, startWebApp } from './web-app';

const range = (length: number) => Array.from({ length }, (_, i) => i + 1);

async function start(users = [serverAt(1), serverAt(2)], options: LoadBalancerOptions = {}) {
  const clock = new FakeClock();
  const registry = new MemoryRegistry({ users });
  const app = await startWebApp(
    { clock, registry, eagerLoad: ['users'], ...options },
    { imports: [DashboardModule.forRoot()] },
  );
  const view = (search = '') => app.app.get(Overview).find(search);
  const server = (port: number) => view().services[0]!.shown.find((s) => s.port === port)!;
  const page = async (q = '') =>
    (await fetch(`${app.url}/load-balancer?q=${encodeURIComponent(q)}`)).text();
  return { ...app, clock, registry, view, server, page };
}

describe('the last minute', () => {
  it("gives each server's share, and forgets what is older", async () => {
    const { client, clock, registry, server } = await start([serverAt(1)]);
    await call(client, 'users', 20);
    await clock.advance(30_000);
    registry.setServers('users', [serverAt(1), serverAt(2)]);
    await settle();
    await call(client, 'users', 20);

    await clock.advance(30_000);
    expect([server(1).share, server(2).share]).toEqual([0.75, 0.25]);
    expect([server(1).slots.length, server(2).slots.length]).toEqual([30, 15]);
    await clock.advance(2000);
    expect([server(1).share, server(2).share]).toEqual([0.5, 0.5]);
    await clock.advance(30_000);
    expect([server(1).share, server(2).share]).toEqual([0, 0]);
  });

  it('has a latency only where there were answers', async () => {
    const { client, clock, server, page } = await start([serverAt(1)]);
    void client.execute('users', () => sleep(clock, 40));
    await clock.advance(4000);
    expect(server(1).slots.map(({ latencyMs }) => latencyMs)).toEqual([40, undefined]);
    expect(await page()).toContain('p99 40 ms');
  });

  it('shows when each state began and ended', async () => {
    const { client, clock, server } = await start();
    const states = () => server(2).slots.map(({ state }) => state);
    await clock.advance(3000);
    await call(client, 'users', 10, [2]);
    expect([server(2).state, states()]).toEqual(['open', ['up']]);

    await clock.advance(12_000);
    await call(client, 'users', 2);
    await clock.advance(3000);
    expect(states().join(' ')).toBe('up open open open open open half-open half-open up');
    expect(server(2).slots[1]).toMatchObject({ requests: 3, failures: 3, latencyMs: undefined });
  });

  it('starts afresh for a server that was off the list', async () => {
    const { client, clock, registry, server } = await start();
    await call(client, 'users', 10);
    await clock.advance(2000);
    registry.setServers('users', [serverAt(1)]);
    await clock.advance(70_000);
    registry.setServers('users', [serverAt(1), serverAt(2)]);
    await clock.advance(2000);
    expect(server(2)).toMatchObject({ share: 0, slots: [{ requests: 0 }] });
  });

  it('leaves no timer behind', async () => {
    const { clock, close } = await start();
    await clock.advance(5000);
    await close();
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('the page', () => {
  it('shows registration, a failing list and the events since start-up', async () => {
    let failure: Error | undefined;
    const getServers = async () => (failure ? Promise.reject(failure) : [serverAt(1)]);
    const { clock, page } = await start([], {
      register: { service: 'orders', drainMs: 0 },
      clients: { users: { serverList: { useValue: { getServers } } } },
    });
    failure = new Error('<no> route');
    await clock.advance(45_000);
    const text = await page();
    expect(text).toMatch(/This app is <b>orders<\/b>.*>registered</);
    expect(text).toContain('read 45 s ago');
    expect(text).toContain('The list cannot be read: &#60;no&#62; route');
    expect(text).toMatch(/15 s ago.*could not be read.*45 s ago.*added 127.0.0.1:1/);
  });

  it('says why a server is passed over, and when calls are held back', async () => {
    const { clock, client, page } = await start(undefined, { defaults: { readTimeoutMs: 1000 } });
    const run = async (count: number, msOf: (port: number) => number, gapMs: number) => {
      while (count-- > 0) {
        void client.execute('users', ({ port }) => sleep(clock, msOf(port))).catch(() => {});
        await clock.advance(gapMs);
      }
    };
    await run(100, () => 10, 20);
    await run(10, (port) => (port === 2 ? 60 : 10), 70);
    expect(await page()).toContain('<p class="reason">6 times slower than its peers');
    expect(await page()).toMatch(/\(60 ms against 10 ms\).*>60 ms<\/b><small>last late call/);
    await run(350, () => 5000, 10);
    expect(await page()).toMatch(/The whole service is timing out\. \d+ calls may be in flight/);
  });

  it('leads with the failed calls, and forgets them after a minute', async () => {
    const { client, clock, page } = await start();
    await clock.advance(3000);
    for (let i = 0; i < 3; i++) await client.execute('users', () => ({ status: 429, headers: {} }));
    const figures = async () =>
      [...(await page()).matchAll(/<dt>(.*?)<\/dt> ?<dd.*?>(.*?)</g)].map(
        ([, label, value]) => `${label}: ${value}`,
      );
    expect((await figures())[0]).toBe('Failed calls, last minute: 3');
    await clock.advance(50_000);
    expect((await figures())[0]).toBe('Failed calls, last minute: 3');
    await clock.advance(12_000);
    expect((await figures())[0]).toBe('Failed calls, last minute: 0');
    expect(await figures()).toContain('All failed: 3');
  });

  it('counts failed calls by their entry of routes, and shows no other path', async () => {
    const { port } = await startBackend(answer(500));
    const { client, clock, view, page } = await start([serverAt(port)], {
      defaults: { routes: [{ route: 'GET /exports/*', retry: false }] },
    });
    for (const path of ['exports/hunter2', 'exports/2', 'hunter2'])
      await client.fetch(`http://users/${path}`);
    await clock.advance(4000);
    expect(await page()).toContain('Failed by route: <code>GET /exports/*</code> (2)');
    expect(await page()).not.toContain('hunter2');
    await clock.advance(58_000);
    expect(view().services[0]!.recent.failedByRoute).toEqual([]);
  });

  it('shows a frozen server as failing, although hedges have saved its calls', async () => {
    const { client, clock, server, view, page } = await start();
    for (let i = 0; i < 400; i++) {
      const work = ({ port }) => sleep(clock, port === 2 && i >= 100 ? 1e6 : 10);
      void client.execute('users', work, { safe: true });
      await clock.advance(50);
    }
    const failures = (port: number) => server(port).slots.reduce((sum, it) => sum + it.failures, 0);
    expect([failures(1), failures(2) > 0, view().services[0]!.recent.failed]).toEqual([0, true, 0]);
    expect(await page()).toMatch(/>ejected<.*>no answer</);
  });

  it('names the services that have not been called, and builds none', async () => {
    const { client, page } = await start(undefined, { clients: { billing: {}, audit: {} } });
    expect(await page()).toMatch(/not called yet: <b>audit<\/b>, <b>billing<\/b>/);
    expect(await page('bill')).not.toContain('audit');
    expect(client.snapshot().services).toHaveLength(1);
  });

  it('tells the default rule from the one whose class it has', async () => {
    const clients = { orders: { rule: 'ZoneAvoidanceRule' } } as const;
    const { view } = await start(undefined, { clients, eagerLoad: ['users', 'orders'] });
    const rules = Object.fromEntries(view().services.map(({ name, rule }) => [name, rule]));
    expect(rules).toEqual({ users: 'The default rule', orders: 'ZoneAvoidanceRule' });
  });

  it('leaves the advice for a service without a source to the error of its calls', async () => {
    const { client, page } = await start([], { registry: undefined });
    await expect(client.choose('users')).rejects.toThrow('in its options: set "listOfServers"');
    expect(await page()).toContain('· its options, read');
  });

  it('escapes metadata and the search, and hides credentials', async () => {
    const metadata = { '<k>': `"'&`, 'user.password': 'hunter2', db: 'pg://app:hunter2@db' };
    const { page } = await start([serverAt(1, { metadata })]);
    expect(await page()).toContain('&#60;k&#62;=&#34;&#39;&#38;');
    expect(await page()).not.toContain('hunter2');
    expect(await page('"><i>')).toContain('value="&#34;&#62;&#60;i&#62;"');
  });
});

describe('the summary', () => {
  const failing = () => ({ status: 500, headers: {} });

  it('takes up to 1% of failed calls for a lesser fault', async () => {
    const { client, view } = await start();
    await call(client, 'users', 99);
    await client.execute('users', failing);
    expect(view().summary).toMatchObject({ level: 'warn', headline: 'users is impaired' });
    await client.execute('users', failing);
    expect(view().summary).toMatchObject({ level: 'error', headline: 'users is failing' });
  });

  it('finds no fault in a drained server, until none is left', async () => {
    const { client, view, page } = await start();
    await client.reconfigure('users', { exclude: '127.0.0.1:1' });
    expect(view().summary.headline).toBe('Nothing is wrong');
    await client.reconfigure('users', { exclude: '127.0.0.1' });
    await client.execute('users', failing).catch(() => {});
    expect(await page()).toContain('No server is up: 2 servers are drained');
    expect(await page()).toContain('Last: a call failed with NoServersAvailableError after 0 ms<');
  });

  it('takes long polls for no fault, until they stop coming back', async () => {
    const { client, clock, view } = await start([serverAt(1)]);
    const poll = (ms: number) => void client.execute('users', () => sleep(clock, ms));
    poll(30_000);
    await clock.advance(30_000);
    poll(1e6);
    await clock.advance(59_000);
    expect(view().summary.level).toBeUndefined();
    await clock.advance(1000);
    expect(view().summary.headline).toBe('users is failing');
  });

  it('only warns of a silence that one rare export could explain', async () => {
    const { client, clock, view } = await start([serverAt(1)]);
    const exportAll = () => void client.execute('users', () => sleep(clock, 20_000));
    await call(client, 'users', 20);
    exportAll();
    await clock.advance(20_000);
    exportAll();
    await clock.advance(10_000);
    expect(view().summary.level).toBe('warn');
  });

  it('stays short when all is wrong, and still has a line for each kind of fault', async () => {
    const getServers = () => Promise.reject(new Error('no route'));
    const { client, clock, registry, view } = await start(undefined, {
      clients: { unlisted: { serverList: { useValue: { getServers } }, firstListTimeoutMs: 0 } },
    });
    for (const n of range(40)) registry.setServers(`s${n}`, [serverAt(1)]);
    for (const n of range(40)) await client.execute(`s${n}`, failing);
    void client.execute('unlisted', failing).catch(() => {});
    await clock.advance(100);
    const { headline, findings, leftOut } = view().summary;
    expect(headline).toBe('s1, s10 and 39 more are failing; 1 server list cannot be read');
    expect([findings.length, leftOut, findings.at(-1)!.subject]).toEqual([6, 36, 'Server lists']);
  });
});

describe('lanes', () => {
  it('are those of the servers and the split, and never one that a call names', async () => {
    const lanes = { key: 'track', default: 'stable', split: { next: 0 } };
    const canary = serverAt(2, { metadata: { track: 'canary' } });
    const { client, clock, view, page } = await start([serverAt(1), canary], {
      defaults: { lanes },
    });
    for (const lane of ['canary', 'stable', 'unheard-of'])
      await client.execute(
        'users',
        ({ port }) => ({ status: port === 2 ? 500 : 200, headers: {} }),
        { lane },
      );
    await clock.advance(2000);
    expect(view().services[0]!.byLane).toMatchObject([
      { name: 'stable', servers: 1, requests: 2, failures: 0 },
      { name: 'next', servers: 0, split: 0 },
      { name: 'canary', servers: 1, requests: 1, failures: 1 },
    ]);
    expect(await page()).not.toContain('unheard-of');
    expect(view('canary').services[0]!.shown).toMatchObject([{ port: 2 }]);
  });
});

describe('its limits', () => {
  it('shows the sick of 10,000 servers first, and finds any other', async () => {
    const { client, clock, view, page } = await start(range(10_000).map((port) => serverAt(port)));
    (await client.getLoadBalancer('users')).markServerDown(serverAt(9000));
    await clock.advance(4000);
    const [users] = view().services;
    expect(users!.shown).toHaveLength(100);
    expect(users!.shown[0]).toMatchObject({ port: 9000, state: 'down' });
    expect(await page()).toContain('Search to see 9,900 more servers');
    expect((await page()).length).toBeLessThan(200_000);
    expect(view(':7777').services[0]!.shown).toMatchObject([{ port: 7777 }]);
  });

  it('shows the busy of 1,000 services first, and finds any other', async () => {
    const { client, clock, registry, view, page } = await start();
    const servers = range(12).map((port) => serverAt(port));
    for (const n of range(999)) registry.setServers(`s${n}`, servers);
    await Promise.all(range(999).map((n) => client.getLoadBalancer(`s${n}`)));
    await call(client, 's900', 1);
    await clock.advance(2000);
    const { services, leftOut, events } = view();
    expect([services.length, leftOut, events.length]).toEqual([30, 970, 50]);
    expect(services.flatMap(({ shown }) => shown).length).toBeLessThanOrEqual(300);
    expect(services.map(({ name }) => name)).toContain('s900');
    expect((await page()).length).toBeLessThan(500_000);
    expect(view('S777').services).toMatchObject([{ name: 's777' }]);
  });

  it('cuts the largest metadata short', async () => {
    const metadata = Object.fromEntries(range(60).map((n) => [`key${n}`, 'x'.repeat(1000)]));
    const { page } = await start([serverAt(1, { metadata })]);
    expect(await page()).toContain('52 more');
    expect((await page()).length).toBeLessThan(15_000);
  });
});
