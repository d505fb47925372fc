import { writeFileSync } from 'node:fs';
import {
  ClientFactory,
  type ClientOptions,
  MemoryRegistry,
  PeakEwmaRule,
  PingUrl,
  PredicateBasedRule,
  RandomRule,
  RegistryServerList,
  RegistryWatchUpdater,
  RetryRule,
  ServerListUpdater,
} from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startApp } from '../support/app';
import { startBackends } from '../support/backend';
import { startBalancer } from '../support/balancer';
import { FakeClock, settle } from '../support/fake-clock';
import { settingsFrom, writeFile } from '../support/properties';

async function start(options: ClientOptions, module = {}) {
  const started = await startApp({
    clients: { users: { listOfServers: 'a', ...options } },
    ...module,
  });
  const factory = started.app.get(ClientFactory);
  return { ...started, factory, config: () => factory.getClientConfig('users') };
}

const broken = { useFactory: () => Promise.reject(new Error('oops')) };

function hooked() {
  return { ...inOrder.useValue, onModuleInit: vi.fn(), onModuleDestroy: vi.fn() };
}

describe("a built-in part's class", () => {
  it.each([
    ['by itself', PingUrl, {}],
    ['under a name of the app', 'Mine', { parts: { Mine: PingUrl } }],
    ['under its own name', 'PingUrl', { parts: { PingUrl } }],
  ])('takes its partOptions %s', async (_, ping, module) => {
    const [backend] = await startBackends(1);
    const partOptions = { PingUrl: { path: '/health' } };
    const { client } = await start({ listOfServers: backend!.address, ping, partOptions }, module);
    await client.getLoadBalancer('users');
    expect(backend!.requests.map(({ url }) => url)).toEqual(['/health']);
  });

  it('is the same as its name inside another rule, and as a server list', async () => {
    const { config, factory } = await start(
      {
        rule: { type: 'RetryRule', rule: PeakEwmaRule },
        serverList: RegistryServerList,
        partOptions: { PeakEwmaRule: { draws: 3 } },
      },
      { registry: new MemoryRegistry({ users: 'b' }) },
    );
    expect((await config()).rule).toEqual({
      type: 'RetryRule',
      rule: { type: 'PeakEwmaRule', draws: 3 },
    });
    expect(await factory.getInstance('users', ServerListUpdater)).toBeInstanceOf(
      RegistryWatchUpdater,
    );
  });

  it('is refused without a required option, as its name is', async () => {
    await expect(start({ rule: PredicateBasedRule })).rejects.toThrow(
      "{ type: 'PredicateBasedRule', predicate }",
    );
  });

  it('is not mistaken for a subclass, nor for a part that the app has given its name', async () => {
    class Mine extends RandomRule {}
    const { client } = await start({ rule: Mine }, { parts: { RetryRule: Mine } });
    const rule = async () => (await client.getLoadBalancer('users')).snapshot().rule;
    expect(await rule()).toBe('Mine');
    await client.reconfigure('users', { rule: RetryRule });
    expect(await rule()).toBe('RetryRule');
  });
});

describe('partOptions', () => {
  it('reach a rule that they themselves put inside another', async () => {
    const partOptions = { ZoneAvoidanceRule: { rule: 'PeakEwmaRule' }, PeakEwmaRule: { draws: 2 } };
    const { config } = await start({ partOptions });
    expect((await config()).rule).toEqual({
      type: 'ZoneAvoidanceRule',
      rule: { type: 'PeakEwmaRule', draws: 2 },
    });
    expect(
      settingsFrom({ users: { ribbon: { rule: 'ZoneAvoidanceRule', partOptions } } }).warnings,
    ).toBeUndefined();
  });

  it('do not wrap rules in each other without end', async () => {
    const { config } = await start({
      partOptions: {
        ZoneAvoidanceRule: { rule: 'RetryRule', triggeringLoad: 1 },
        RetryRule: { rule: 'ZoneAvoidanceRule' },
      },
    });
    const zones = { type: 'ZoneAvoidanceRule', triggeringLoad: 1 };
    expect((await config()).rule).toEqual({ ...zones, rule: { type: 'RetryRule', rule: zones } });
  });
});

it.each(['', '  '])(
  'listOfServers: %j leaves the servers to the registry',
  async (listOfServers) => {
    const { client } = await start(
      { listOfServers },
      { registry: new MemoryRegistry({ users: 'b' }) },
    );
    expect((await client.choose('users')).host).toBe('b');
  },
);

describe('changes', () => {
  it('add up at any depth, and undefined takes one back', async () => {
    const { client, config } = await start({ retry: false, match: { tier: 'gold' } });
    await client.reconfigure('users', {
      partOptions: { ZoneAvoidanceRule: { triggeringLoad: 2 } },
      retry: { nextServer: 5 },
      match: { v: '2' },
    });
    await client.reconfigure('users', {
      partOptions: { PingUrl: { path: '/a' }, ZoneAvoidanceRule: { blackoutFraction: 0.5 } },
    });
    expect(await config()).toMatchObject({
      rule: { triggeringLoad: 2, blackoutFraction: 0.5 },
      retry: { nextServer: 5 },
      match: { tier: 'gold', v: '2' },
    });

    await client.reconfigure('users', {
      partOptions: { ZoneAvoidanceRule: { triggeringLoad: undefined } },
      retry: { nextServer: undefined },
      match: { v: undefined },
    });
    const { rule, retry, match } = await config();
    expect({ rule, retry, match }).toEqual({
      rule: { type: 'ZoneAvoidanceRule', blackoutFraction: 0.5 },
      retry: false,
      match: { tier: 'gold' },
    });
  });

  it('cannot take back an option that does not exist', async () => {
    const { client } = await start({});
    await expect(client.reconfigure('users', { rul: undefined } as object)).rejects.toThrow(
      'Did you mean "rule"',
    );
  });

  it.each([true, false])('mend a rule that cannot be built (tried before: %s)', async (tried) => {
    const { client } = await start({ rule: broken });
    if (tried) await expect(client.choose('users')).rejects.toThrow('oops');
    await client.reconfigure('users', { rule: 'RandomRule' });
    expect(client.snapshot().services).toMatchObject([
      { rule: 'RandomRule', servers: [{ host: 'a' }] },
    ]);
  });

  it('from a watched file apply to all services or to none', async () => {
    const clock = new FakeClock();
    const lines = (a: string, b: string) =>
      `a.ribbon.listOfServers=${a}\nb.ribbon.listOfServers=b\n${b}`;
    const file = writeFile('a.properties', lines('old', ''));
    const made = hooked();
    const { client, events } = await startApp({
      clock,
      properties: [file],
      watchProperties: true,
      eagerLoad: true,
      parts: { Broken: broken, Made: { useFactory: () => made } },
    });
    writeFileSync(file, lines('new\na.ribbon.rule=Made', 'b.ribbon.rule=Broken'));
    await vi.waitFor(async () => {
      await clock.advance(500);
      expect(events).toContainEqual(
        expect.objectContaining({ message: expect.stringMatching(/old settings stay.*oops/) }),
      );
    }, 10_000);

    expect((await client.choose('a')).host).toBe('old');
    expect(made.onModuleDestroy).toHaveBeenCalledOnce();
    await client.reconfigure('b', { slowStartMs: 1 });
    await client.reconfigure('a', { slowStartMs: 1 });
    expect((await client.choose('a')).host).toBe('old');
  });

  it('to two services do not wait for each other, and both count', async () => {
    let finish!: (rule: object) => void;
    const slow = new Promise<any>((resolve) => (finish = resolve));
    const { client, config, factory } = await start({});
    const first = client.reconfigure('users', { rule: { useFactory: () => slow }, slowStartMs: 1 });
    await client.reconfigure('orders', { listOfServers: 'b' });
    finish(inOrder.useValue);
    await first;
    await client.reconfigure('orders', { slowStartMs: 2 });
    expect(await config()).toMatchObject({ slowStartMs: 1 });
    expect(await factory.getClientConfig('orders')).toMatchObject({
      listOfServers: [{ host: 'b' }],
    });
  });

  it('do not stop a part that is still in use, by this service or another', async () => {
    const part = hooked();
    const shared = { listOfServers: 'a', rule: { useFactory: () => part } };
    const { app, client } = await startApp({
      clients: { users: shared, orders: shared },
      eagerLoad: true,
    });
    await client.reconfigure('users', { slowStartMs: 1 });
    await client.reconfigure('orders', { rule: 'RandomRule' });
    await client.reconfigure('users', { rule: { useValue: part } });
    expect(part.onModuleInit).toHaveBeenCalledOnce();
    expect(part.onModuleDestroy).not.toHaveBeenCalled();
    await app.close();
    expect(part.onModuleDestroy).toHaveBeenCalledOnce();
  });

  it('keep the latencies that a hedge goes by', async () => {
    const { balancer, calls, clock, reconfigure } = await startBalancer(['a', 'b'], {
      hedge: { percentile: 95 },
    });
    await calls(50, { idempotent: true });
    await reconfigure({ hedge: { percentile: 90 } });
    void balancer.execute(() => new Promise(() => {}), { idempotent: true });
    await settle();
    await clock.advance(1);
    expect(balancer.snapshot().counts.hedges).toBe(1);
  });
});

it("a registry's watch starts again after a pause drawn from the injected random", async () => {
  const clock = new FakeClock();
  const watch = vi.fn(() => Promise.reject(new Error('no watch')));
  const registry = { description: 'a registry', getServers: async () => ['a'], watch };
  const { client } = await startApp({ clock, random: () => 0.99, registry });
  await client.choose('users');
  await settle();
  await clock.advance(50);
  expect(watch).toHaveBeenCalledOnce();
  await clock.advance(1);
  expect(watch).toHaveBeenCalledTimes(2);
});
