import { MemoryRegistry, type Registry, type Watch } from 'nestjs-ribbon';
import { LoadBalancer } from 'nestjs-ribbon/core';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../../../test/support/app';
import { answer, startBackends } from '../../../test/support/backend';
import { FakeClock, settle } from '../../../test/support/fake-clock';
import type { Lookup } from './registry';
import { RegistryServerList } from './registry-server-list';
import { RegistryWatchUpdater } from './registry-watch-updater';

const POLL_MS = 30_000;
const refused = () => Object.assign(new Error('refused'), { code: 'ECONNREFUSED' });

/** Hosts are single letters. Nothing is sent: a call only asks whether its host is among the dead. */
async function follow(hosts: string, { watched = false, authoritative, ...options }: any = {}) {
  const clock = new FakeClock();
  const state = { listed: hosts, down: '', dead: '' };
  const listFor = (lookup: Lookup) => {
    for (const host of state.down) lookup.withdraw!(`${host}:80`);
    return state.listed.split('');
  };
  const getServers = vi.fn(async (_: string, lookup: Lookup) => listFor(lookup));
  let watch: Watch;
  const registry: Registry = { description: 'ours', getServers, authoritative };
  if (watched) registry.watch = (_, given) => (watch = given).update(listFor(given));

  const serverList = new RegistryServerList(registry, 'users');
  const updater = new RegistryWatchUpdater(serverList, { clock, random: () => 0 });
  const warnings: string[] = [];
  const onEvent = (event: any) => event.type === 'warning' && warnings.push(event.message);
  const parts = { serverList, updater, clock, random: () => 0, onEvent };
  const balancer = new LoadBalancer({ name: 'users', ...parts, ...options }).start();
  onTestFinished(() => balancer.close());
  await settle();

  async function call(count = 12) {
    const work = ({ host }) => (state.dead.includes(host) ? Promise.reject(refused()) : host);
    for (let n = 0; n < count; n++) {
      void balancer.execute(work).catch(() => {});
      await settle();
    }
  }
  return {
    clock,
    state,
    balancer,
    serverList,
    updater,
    getServers,
    warnings,
    call,
    inUse: () =>
      balancer
        .getAllServers()
        .map(({ host }) => host)
        .sort()
        .join(''),
    poll: async (listed: string, down = '') => {
      Object.assign(state, { listed, down });
      await clock.advance(POLL_MS);
    },
    push: async (listed: string, how?: 'afresh') => {
      state.listed = listed;
      watch.update(listFor(watch), how);
      await settle();
    },
    /** The watch is lost, and is back with this list. */
    reconnect: async (listed: string) => {
      state.listed = listed;
      watch.fail(new Error('lost'));
      await clock.advance(100);
    },
  };
}

async function followCalled(hosts: string, options?: object) {
  const followed = await follow(hosts, options);
  await followed.call();
  return followed;
}

describe('a polled list', () => {
  it.each([
    ['abcd', '', '', 'abcd'],
    ['abcd', 'a', '', 'abcd'],
    ['abcdef', 'ax', '', 'abcdefx'],
    ['a', '', '', 'a'],
    ['ab', '', 'a', 'b'],
    ['abcd', 'a', 'b', 'acd'],
    // Half is left, they have been replaced, or the registry has said why.
    ['abcd', 'ab', '', 'ab'],
    ['abcd', 'wxyz', '', 'wxyz'],
    ['a', 'x', '', 'x'],
    ['abcd', 'x', '', 'x'],
    ['abcd', 'a', 'bc', 'a'],
    ['a', '', 'a', ''],
  ])('of "%s" that becomes "%s", with "%s" down, leaves "%s"', async (hosts, next, down, left) => {
    const { poll, inUse } = await followCalled(hosts);
    await poll(next, down);
    expect(inUse()).toBe(left);
  });

  it('keeps what it has dropped through every step of filling up, with one warning', async () => {
    const { poll, inUse, warnings } = await followCalled('abcd');
    for (const listed of ['', 'a', 'abc', 'abcd']) {
      await poll(listed);
      expect(inUse()).toBe('abcd');
    }
    expect(warnings).toEqual([
      'service "users" in ours has dropped 4 of 4 servers at once, and may have lost its memory; ' +
        'they stay for up to 90 s while they answer',
    ]);
    await poll('abc');
    expect(inUse()).toBe('abc');
  });

  it('is believed after 90 s, by a read of that moment', async () => {
    const { poll, inUse, clock, state } = await followCalled('abcd');
    await poll('a');
    await clock.advance(89_999);
    expect(inUse()).toBe('abcd');
    state.listed = 'ab';
    await clock.advance(1);
    expect(inUse()).toBe('ab');
  });

  it('gets another 90 s after an outage, in which nobody could register', async () => {
    const { poll, inUse, clock, getServers, state } = await followCalled('abcd');
    await poll('a');
    getServers.mockRejectedValue(new Error('down'));
    await clock.advance(120_000);
    getServers.mockImplementation(async () => state.listed.split(''));
    await clock.advance(80_000);
    expect(inUse()).toBe('abcd');
    await clock.advance(20_000);
    expect(inUse()).toBe('a');
  });

  it.each([{}, { circuitBreaker: false }])(
    'loses at once what has stopped answering, and only that, under %j',
    async (options) => {
      const { poll, inUse, state, call, clock } = await followCalled('abcd', options);
      state.dead = 'd';
      await call(20);
      await poll('');
      expect(inUse()).toBe('abc');
      state.dead = 'cd';
      await call(20);
      await clock.advance(1000);
      expect(inUse()).toBe('ab');
    },
  );

  it.each([500, 503, 429])('keeps servers that answer every call with %d', async (status) => {
    const backends = await startBackends(2);
    let listed = backends.map(({ address }) => address);
    const getServers = vi.fn(async () => listed);
    const clock = new FakeClock();
    const { axios } = await startApp({ clock, registry: { description: 'ours', getServers } });
    const post = async () =>
      (await axios.post('http://users/', '', { validateStatus: null })).status;
    await post();
    listed = [];
    await clock.advance(POLL_MS);

    for (const backend of backends) backend.handler = answer(status);
    for (let call = 0; call < 20; call++) await post();
    await clock.advance(5000);
    for (const backend of backends) backend.handler = answer(200);
    expect(await post()).toBe(200);
  });

  it('is obeyed when it calls a kept server down', async () => {
    const { poll, inUse } = await followCalled('abcd');
    await poll('');
    await poll('', 'b');
    expect(inUse()).toBe('acd');
  });

  it('is believed where no call has shown that a server answers', async () => {
    const { poll, inUse } = await follow('abcd');
    await poll('');
    expect(inUse()).toBe('');
  });

  it('leaves no timer behind', async () => {
    const { poll, balancer, clock } = await followCalled('abcd');
    await poll('');
    balancer.close();
    expect(clock.pendingTimers).toBe(0);
  });
});

describe('a deploy through a polled registry', () => {
  it.each([
    ['swaps old for new', ['x'], 'x'],
    ['adds the new before it removes the old', ['abcx', 'abcx', 'x'], 'x'],
    ['removes the old before it adds the new', ['', 'x'], 'x'],
    ['is rolled back', ['wxyz', 'a'], 'a'],
  ])('is obeyed at once when it %s', async (_, lists, left) => {
    const { poll, inUse, call } = await followCalled('abc');
    for (const listed of lists) await poll(listed).then(() => call());
    expect(inUse()).toBe(left);
  });

  it.each([
    ['a newer server is missing', ['abcx', 'abcxy', 'x'], 'abcxy'],
    ['the newest server was itself dropped', ['abcx', '', 'x', 'x'], 'abcx'],
    ['the newest server is 15 minutes old', [...Array(30).fill('abcx'), 'x'], 'abcx'],
  ])('is not assumed when %s', async (_, lists, left) => {
    const { poll, inUse } = await followCalled('abc');
    for (const listed of lists) await poll(listed);
    expect(inUse()).toBe(left);
  });

  it('is not assumed just after an outage', async () => {
    const { poll, inUse, getServers, clock } = await followCalled('abc');
    getServers.mockRejectedValueOnce(new Error('down'));
    await poll('x');
    await clock.advance(POLL_MS * 2);
    expect(inUse()).toBe('abcx');
  });
});

describe('keepDroppedServers', () => {
  it.each([{ keepDroppedServers: false }, { authoritative: true }])(
    'is off under %j, also after an outage',
    async (options) => {
      const { poll, reconnect, inUse, warnings } = await followCalled('abcd', {
        watched: true,
        ...options,
      });
      await poll('a');
      expect(inUse()).toBe('a');
      await reconnect('');
      expect([inUse(), warnings]).toEqual(['', []]);
    },
  );

  it('keeps them when it is true, whatever the registry says of itself and whatever is listed', async () => {
    const options = { keepDroppedServers: true, authoritative: true };
    const { poll, inUse } = await followCalled('abcd', options);
    await poll('x');
    expect(inUse()).toBe('abcdx');
  });

  it('lets kept servers go at once when it is switched off', async () => {
    const { poll, inUse, balancer, serverList, updater } = await followCalled('abcd');
    await poll('a');
    await balancer.reconfigure({ serverList, updater, keepDroppedServers: false });
    expect(inUse()).toBe('a');
  });
});

describe('a watched list', () => {
  const watch = (hosts: string) => followCalled(hosts, { watched: true });

  it('is obeyed at once, however much it deletes, and in however many steps', async () => {
    const { push, inUse } = await watch('abcde');
    await Promise.all([push('abc'), push('a')]);
    expect(inUse()).toBe('a');
    await push('');
    expect(inUse()).toBe('');
  });

  it('is doubted when it is read afresh, and its later deletes are obeyed', async () => {
    const { push, inUse } = await watch('abcd');
    await Promise.all([push('', 'afresh'), push('a')]);
    expect(inUse()).toBe('abcd');
    await push('b');
    expect(inUse()).toBe('bcd');
  });

  it('is doubted after a lost connection, so that the first server back gets only its share', async () => {
    const { reconnect, push, inUse, clock } = await watch('abcd');
    await reconnect('');
    await push('a');
    await clock.advance(60_000);
    expect(inUse()).toBe('abcd');
  });

  it.each([
    [4000, 'abcd'],
    [5000, ''],
  ])('that deletes all %d ms after an outage, as leases expire, leaves "%s"', async (ms, left) => {
    const { reconnect, push, inUse, clock } = await watch('abcd');
    await reconnect('abcd');
    await clock.advance(ms);
    await push('');
    expect(inUse()).toBe(left);
  });

  it('is doubted where only a poll says so, until the watch says it too', async () => {
    const { poll, push, inUse } = await watch('abcd');
    await poll('');
    expect(inUse()).toBe('abcd');
    await push('');
    expect(inUse()).toBe('');
  });

  it('aborts a read that its watch overtakes', async () => {
    const { getServers, clock, push, inUse } = await watch('a');
    getServers.mockReturnValueOnce(new Promise(() => {}));
    await clock.advance(POLL_MS);
    const { signal } = getServers.mock.lastCall![1];
    expect(signal.aborted).toBe(false);
    await push('b');
    expect([signal.aborted, inUse()]).toEqual([true, 'b']);
  });

  it('aborts a read that still hangs at close', async () => {
    const { getServers, clock, balancer } = await watch('a');
    getServers.mockReturnValueOnce(new Promise(() => {}));
    await clock.advance(POLL_MS);
    balancer.close();
    expect(getServers.mock.lastCall![1].signal.aborted).toBe(true);
  });
});

describe('a registry is asked early', () => {
  it('within a second when its only server refuses, as it may have moved', async () => {
    const { state, call, clock, inUse } = await followCalled('a');
    Object.assign(state, { dead: 'a', listed: 'b' });
    await call(1);
    await clock.advance(1000);
    expect(inUse()).toBe('b');
  });

  it('never while one server answers', async () => {
    const { state, call, clock, getServers } = await followCalled('ab');
    state.dead = 'a';
    await call();
    await clock.advance(POLL_MS - 1);
    expect(getServers).toHaveBeenCalledOnce();
  });

  it.each([
    ['empty', ''],
    ['all refusing', 'ab'],
  ])('every 5 s at most while it is %s and calls keep failing', async (_, hosts) => {
    const { state, call, clock, getServers } = await follow(hosts);
    state.dead = 'ab';
    const readAt: number[] = [];
    getServers.mockImplementation(async () => (readAt.push(clock.now() / 1000), hosts.split('')));
    for (let second = 0; second < 25; second++) {
      await call(5);
      await clock.advance(1000);
    }
    expect(readAt).toEqual([1, 2, 4, 8, 13, 18, 23]);
  });

  it('only after a failed call, if it has a watch', async () => {
    const { clock, call, getServers } = await follow('', { watched: true });
    const before = getServers.mock.calls.length;
    await clock.advance(10_000);
    expect(getServers).toHaveBeenCalledTimes(before);
    await call(1);
    await clock.advance(10_000);
    expect(getServers).toHaveBeenCalledTimes(before + 1);
  });

  it("never if the updater is the app's own", async () => {
    const { clock, call, getServers } = await follow('', { updater: { start() {}, stop() {} } });
    await call();
    await clock.advance(60_000);
    expect(getServers).toHaveBeenCalledOnce();
  });

  it('ever more rarely while nobody calls', async () => {
    const { clock, getServers } = await follow('');
    await clock.advance(600_000);
    // The first read, 20 polls, and one after 1, 2, 4 and so on up to 512 s.
    expect(getServers).toHaveBeenCalledTimes(1 + 20 + 10);
  });
});

describe('a name with capitals', () => {
  /** As case-sensitive as etcd. */
  function strictRegistry(services: Record<string, string>) {
    const memory = new MemoryRegistry();
    const keyOf = (name: string) => Buffer.from(name).toString('hex');
    const set = (name: string, servers: string) => memory.setServers(keyOf(name), servers);
    for (const [name, servers] of Object.entries(services)) set(name, servers);
    const registry: Registry = {
      description: 'strict',
      getServers: (name) => memory.getServers(keyOf(name)),
      watch: (name, watch) => memory.watch(keyOf(name), watch),
    };
    return { registry, set };
  }

  it('is found and watched as it is called, where lower case has no servers', async () => {
    const { registry, set } = strictRegistry({ userService: 'a' });
    const { client } = await startApp({ registry });
    expect((await client.choose('userService')).host).toBe('a');
    await settle();
    set('userService', 'b');
    await settle();
    expect((await client.choose('userservice')).host).toBe('b');
  });

  it.each([{ eagerLoad: ['userService'] }, { eagerLoad: true, clients: { userService: {} } }])(
    'serves the first call where it is loaded at start-up, by %j',
    async (options) => {
      const { registry } = strictRegistry({ userService: 'a' });
      const { client } = await startApp({ registry, ...options });
      await settle();
      expect((await client.choose('userService')).host).toBe('a');
    },
  );

  it('is looked up in lower case first, and never in place of a serviceId', async () => {
    const { registry } = strictRegistry({ users: 'lower', Users: 'upper', Orders: 'upper' });
    const { client } = await startApp({ registry, clients: { orders: { serviceId: 'other' } } });
    expect((await client.choose('Users')).host).toBe('lower');
    await expect(client.choose('Orders')).rejects.toThrow('there are none in service "other"');
  });
});
