import { MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import { deadAddress, startBackends } from '../support/backend';
import { settle } from '../support/fake-clock';

describe('reconfigure', () => {
  it('swaps rules and lists under traffic without failing a call or forgetting stats', async () => {
    const [a, b, c] = await startBackends(3);
    const { axios, client } = await startUsers([a, b], { retry: false });
    let running = true;
    const worker = async () => {
      while (running) await axios.post('http://users/', 'x');
    };
    const traffic = Promise.all([worker(), worker(), worker()]);
    for (const rule of [
      'RandomRule',
      'PeakEwmaRule',
      'BestAvailableRule',
      'WeightedRoundRobinRule',
    ]) {
      for (const other of [b, c]) {
        await client.reconfigure('users', {
          rule,
          listOfServers: [a.address, other.address],
          ping: 'PingConstant',
        });
        await axios.get('http://users/');
      }
    }
    running = false;
    await traffic;

    const balancer = await client.getLoadBalancer('users');
    for (const { address, requests } of [a, b, c])
      expect(balancer.statsOf(address).requests).toBe(requests.length);
    expect(balancer.getAllServers().map(({ id }) => id)).toEqual([a.address, c.address]);
  });

  it.each([[''], [' '], [[]]])(
    'empties the list for a listOfServers of %j',
    async (listOfServers) => {
      const { client } = await startApp({ registry: new MemoryRegistry({ users: 'a' }) });
      await client.reconfigure('users', { listOfServers: 'b' });
      await client.reconfigure('users', { listOfServers });
      await expect(client.choose('users')).rejects.toThrow('there are none in listOfServers');
      await client.reconfigure('users', { listOfServers: undefined });
      expect((await client.choose('users')).host).toBe('a');
    },
  );

  it('keeps an open breaker open', async () => {
    const { axios, client, events } = await startUsers(
      [await deadAddress(), ...(await startBackends(1))],
      { rule: inOrder },
    );
    for (let call = 0; call < 3; call++) await axios.get('http://users/');
    await client.reconfigure('users', { rule: 'RandomRule' });
    expect(client.snapshot().services).toMatchObject([
      { rule: 'RandomRule', servers: [{ state: 'open' }, { state: 'up' }] },
    ]);
    expect(events.at(-1)).toEqual({ type: 'reconfigured', service: 'users' });
  });

  it('adds up in the order of the calls, and undefined goes back to the configured value', async () => {
    const { client } = await startUsers(['a'], { rule: 'RandomRule' });
    await Promise.all([
      client.reconfigure('users', { rule: 'PeakEwmaRule', listOfServers: 'b' }),
      client.reconfigure('USERS', { listOfServers: 'c' }),
    ]);
    expect(client.snapshot().services).toMatchObject([
      { rule: 'PeakEwmaRule', servers: [{ host: 'c' }] },
    ]);
    await client.reconfigure('users', { rule: undefined });
    expect(client.snapshot().services).toMatchObject([
      { rule: 'RandomRule', servers: [{ host: 'c' }] },
    ]);
  });

  it('moves a service between a list and a registry', async () => {
    const registry = new MemoryRegistry({ users: 'listed' });
    const { client } = await startApp({ registry });
    await client.reconfigure('users', { listOfServers: 'pinned' });
    registry.setServers('users', 'moved');
    expect((await client.choose('users')).host).toBe('pinned');
    await client.reconfigure('users', { registry });
    expect((await client.choose('users')).host).toBe('moved');
  });

  it.each([
    [{ rule: 'Nope', listOfServers: 'b' }, 'clients.users.rule: "Nope" is not known'],
    [
      { rule: { useFactory: () => Promise.reject(new Error('oops')) }, listOfServers: 'b' },
      'The rule of "users" failed: oops',
    ],
  ])('changes nothing when it fails: %#', async (options, message) => {
    const { client } = await startUsers(['a']);
    await expect(client.reconfigure('users', options)).rejects.toThrow(message);
    await client.reconfigure('users', { slowStartMs: 1 });
    expect(client.snapshot().services).toMatchObject([
      { rule: 'ZoneAvoidanceRule', servers: [{ host: 'a' }] },
    ]);
  });

  it('leaves no part running when the app closes while the client is being built', async () => {
    let running = 0;
    let finish!: () => void;
    const slow = new Promise<void>((resolve) => (finish = resolve));
    const hooks = { onModuleInit: () => running++, onModuleDestroy: () => running-- };
    const rule = { useFactory: () => slow.then(() => ({ ...inOrder.useValue, ...hooks })) };
    const { app, client } = await startUsers(['a'], { rule });
    const change = client.reconfigure('users', { slowStartMs: 1 }).catch((error) => error);
    const closing = app.close();
    await settle();
    finish();
    const [outcome] = await Promise.all([change, closing]);
    expect(running).toBe(0);
    expect(outcome.message).toContain('the app has shut down');
  });

  it('stops the parts that it replaces', async () => {
    const updater = { start: vi.fn(), stop: vi.fn(), onModuleDestroy: vi.fn() };
    const { client } = await startUsers(['a'], { updater: { useFactory: () => updater } });
    await client.choose('users');
    await client.reconfigure('users', { updater: 'PollingServerListUpdater' });
    for (const hook of Object.values(updater)) expect(hook).toHaveBeenCalledOnce();
  });
});
