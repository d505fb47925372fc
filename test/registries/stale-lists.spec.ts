import { AsyncLocalStorage } from 'node:async_hooks';
import type { Registry } from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from '../support/app';
import { startBackends } from '../support/backend';
import { refused, times } from '../support/balancer';
import { FakeClock, settle } from '../support/fake-clock';

const POLL_MS = 30_000;

/** Hosts are single letters. Nothing is sent: a call only asks whether its host is alive. */
async function follow(hosts: string, defaults: object = {}, more: Partial<Registry> = {}) {
  const clock = new FakeClock();
  const state = { listed: hosts, alive: hosts };
  const getServers = vi.fn(async () => state.listed.split(''));
  const registry = { description: 'ours', getServers, ...more };
  const { client } = await startApp({ clock, registry, defaults });

  /** The hosts that one call tried, with a `!` if it failed. */
  async function call(options = {}) {
    let tried = '';
    const work = ({ host }) => {
      tried += host;
      if (!state.alive.includes(host)) throw refused();
    };
    await client.execute('users', work, options).catch(() => (tried += '!'));
    return tried;
  }
  await call();
  getServers.mockClear();
  const replace = (next: string) => Object.assign(state, { listed: next, alive: next });
  return { clock, state, getServers, call, replace };
}

describe('servers that a registry has dropped, and that are kept in case it only forgot them', () => {
  it.each(['get', 'post'])('cost no %s when 18 of 20 have exited', async (method) => {
    const backends = await startBackends(20);
    let listed = backends.map(({ address }) => address);
    const clock = new FakeClock();
    const registry = { description: 'ours', getServers: async () => listed };
    const { axios } = await startApp({ clock, registry });
    await axios.get('http://users/', { headers: { connection: 'close' } });
    listed = listed.slice(0, 2);
    await clock.advance(POLL_MS);
    await Promise.all(backends.slice(2).map((it) => it.stop()));

    const calls = await Promise.all(times(100, () => axios({ method, url: 'http://users/' })));
    expect(new Set(calls.map(({ data }) => data))).toEqual(new Set(listed));
  });

  it('get first attempts, and a retry only once no listed server is left', async () => {
    const { state, clock, call } = await follow('abcdef');
    state.listed = 'a';
    await clock.advance(POLL_MS);
    expect(new Set(await Promise.all(times(12, () => call())))).toEqual(new Set('abcdef'));
    state.alive = 'cdef';
    for (const tried of await Promise.all(times(6, () => call())))
      expect(tried).toMatch(/^(ba|ab?)?[c-f]$/);
  });

  it('get their share of retries again once they are listed again', async () => {
    const { state, clock, call } = await follow('abcde', { circuitBreaker: false });
    for (const listed of ['a', 'abcde']) {
      state.listed = listed;
      await clock.advance(POLL_MS);
    }
    state.alive = 'abcd';
    const calls = await Promise.all(times(100, () => call()));
    expect(new Set(calls.filter((tried) => tried.length > 1)).size).toBeGreaterThan(1);
  });
});

describe('a call that cannot reach the servers of a polled list', () => {
  it.each([
    ['a', {}, /^a[x-z]$/],
    ['ab', {}, /^[ab]{2}[x-z]$/],
    ['abcdefgh', {}, /^[a-h]{2}[x-z]$/],
    ['abcdefgh', { retry: { nextServer: 1 } }, /^[a-h][x-z]$/],
    ['a', { retry: { sameServer: 1 } }, /^aa[x-z]$/],
  ])('"%s" shares one fresh read, within the attempts of %j', async (hosts, options, path) => {
    const { replace, call, getServers } = await follow(hosts, options);
    replace('xyz');
    for (const tried of await Promise.all(times(20, () => call()))) expect(tried).toMatch(path);
    expect(getServers).toHaveBeenCalledOnce();
  });

  it('finds a server that has joined an empty list', async () => {
    const { replace, call, clock } = await follow('');
    await clock.advance(20_000);
    replace('x');
    await clock.advance(3000);
    expect(await call()).toBe('x');
  });

  it('fails at once between reads, while the registry goes on listing dead servers', async () => {
    const { state, call, getServers } = await follow('ab');
    state.alive = '';
    for (let count = 0; count < 20; count++) expect(await call()).toMatch(/^[ab]{2}!$/);
    expect(getServers).toHaveBeenCalledOnce();
  });

  it.each([
    [1000, {}],
    [200, { deadlineMs: 400 }],
  ])('waits %d ms for a read that hangs, under %j', async (ms, options) => {
    const { state, call, clock, getServers } = await follow('abc');
    getServers.mockReturnValue(new Promise(() => {}));
    state.alive = '';
    const ended = vi.fn();
    void call(options).then(ended);
    await clock.advance(ms - 1);
    expect(ended).not.toHaveBeenCalled();
    await clock.advance(1);
    expect(ended).toHaveBeenCalledWith(expect.stringMatching(/^[a-c]{3}!$/));
    await clock.advance(1000 - ms);
    expect(await call()).toMatch(/!$/);
  });

  it('stops waiting when it is cancelled', async () => {
    const { replace, call, getServers } = await follow('a');
    getServers.mockReturnValue(new Promise(() => {}));
    replace('x');
    const cancel = new AbortController();
    const tried = call({ signal: cancel.signal });
    await settle();
    cancel.abort();
    expect(await tried).toBe('a!');
  });

  it('does not lend the read its own context', async () => {
    const { replace, call, getServers } = await follow('a');
    const user = new AsyncLocalStorage<string>();
    getServers.mockImplementation(async () => [user.getStore() ?? 'x']);
    replace('x');
    expect(await user.run('u', call)).toBe('ax');
  });

  it.each([
    ['may not be retried', { retry: false }, {}],
    ["has an updater of the app's own", { updater: { useValue: { start() {}, stop() {} } } }, {}],
    ['is watched', {}, { watch: (_, watch) => watch.update(['a']) }],
  ])('asks for no read if its service %s', async (_, options, registry) => {
    const { replace, call, getServers } = await follow('a', options, registry);
    replace('x');
    expect(await call()).toBe('a!');
    expect(getServers).not.toHaveBeenCalled();
  });

  it('asks for no read while the registry is failing', async () => {
    const { replace, call, clock, getServers } = await follow('a');
    getServers.mockRejectedValue(new Error('down'));
    await clock.advance(POLL_MS);
    getServers.mockClear();
    replace('x');
    expect(await call()).toBe('a!');
    expect(getServers).not.toHaveBeenCalled();
  });
});
