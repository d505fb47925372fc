import { Logger } from '@nestjs/common';
import type { ClientOptions } from 'nestjs-ribbon';
import { firstValueFrom, timeout } from 'rxjs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { sleep } from '../../libs/base/src/time/waiting';
import { inOrder, startApp, startUsers } from '../support/app';
import { answer, deadAddress, neverAnswer, startBackend, startBackends } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { refused, serverAt } from './web-app';

afterEach(() => void vi.restoreAllMocks());

const ignore = () => {};
const never = () => new Promise<never>(ignore);
const failedOf = (client) => client.snapshot().services[0].counts.failed;

function logged(part: string) {
  const warn = vi.spyOn(Logger.prototype, 'warn').mockImplementation(ignore);
  return () => warn.mock.calls.map(([line]) => line).filter((line) => line.includes(part));
}

async function simulate(users: ClientOptions = {}, ports = [1, 2]) {
  const clock = new FakeClock();
  const listOfServers = ports.map((port) => serverAt(port));
  const app = await startApp({ clock, clients: { users: { listOfServers, ...users } } });
  const run = (work, options?) => void app.client.execute('users', work, options).catch(ignore);
  return { ...app, clock, run };
}

describe('counts.failed', () => {
  it.each([
    [200, 0],
    [404, 0],
    [429, 1],
    [500, 1],
    [503, 1],
  ])('after the status %i is %i, also where nothing is thrown', async (status, failed) => {
    const { axios, client } = await startUsers(await startBackends(2, answer(status)));
    await axios.get('http://users/').catch(ignore);
    await client.fetch('http://users/');
    expect(failedOf(client)).toBe(2 * failed);
  });

  it('leaves out a failure that a retry has hidden', async () => {
    const servers = [await deadAddress(), await startBackend()];
    const { axios, client } = await startUsers(servers, { rule: inOrder });
    await axios.post('http://users/');
    expect(client.snapshot().services[0]!.counts).toMatchObject({ retries: 1, failed: 0 });
  });

  it.each<[string, ClientOptions, () => unknown, number]>([
    ['no server is reached', {}, () => Promise.reject(refused()), 1],
    ['there is no server', { listOfServers: [] }, never, 1],
    ['an attempt times out', { readTimeoutMs: 100 }, never, 1],
    ['the deadline passes', { deadlineMs: 100 }, never, 1],
    ['the function throws its own error', {}, () => Promise.reject(new Error('mine')), 0],
  ])('counts right when %s', async (_, users, work, failed) => {
    const { client, clock, run } = await simulate(users);
    run(work);
    await clock.advance(200);
    expect(failedOf(client)).toBe(failed);
  });

  it.each([
    [100, undefined, 0],
    [100, new DOMException('', 'TimeoutError'), 1],
    [3000, undefined, 1],
  ])('when the caller aborts after %i ms with %s is %i', async (ms, reason, failed) => {
    const { client, clock, run } = await simulate();
    const caller = new AbortController();
    run(never, { signal: caller.signal });
    await clock.advance(ms);
    caller.abort(reason);
    await clock.advance(0);
    expect(failedOf(client)).toBe(failed);
  });

  it('leaves out a long poll that is cancelled on a server that answers others', async () => {
    const { client, clock, run } = await simulate({}, [1]);
    const caller = new AbortController();
    run(never, { signal: caller.signal });
    run(() => sleep(clock, 2900));
    await clock.advance(3000);
    caller.abort();
    await clock.advance(0);
    expect(failedOf(client)).toBe(0);
  });

  it("has a call that rxjs's timeout ends on a frozen server", async () => {
    const { http, client } = await startUsers([await startBackend(neverAnswer)]);
    await client.getLoadBalancer('users');
    await firstValueFrom(http.get('http://users/').pipe(timeout(1500))).catch(ignore);
    await vi.waitFor(() => expect(failedOf(client)).toBe(1));
  });
});

describe('the line about a failed call', () => {
  it('names each attempt and no path, and leaves the error as it is', async () => {
    const lines = logged('call failed');
    const [a, b] = await startBackends(2, neverAnswer);
    const { axios, events } = await startUsers([a, b], { rule: inOrder, readTimeoutMs: 100 });
    await expect(axios.get('http://users/reset/hunter2')).rejects.toMatchObject({
      isAxiosError: true,
      message: 'timeout of 100ms exceeded',
    });
    expect(lines().map((line) => line.replace(/\d+ ms/g, 'N ms'))).toEqual([
      `users: a GET call failed after N ms: ${a.address} gave no answer (ECONNABORTED) after N ms; ` +
        `${b.address} gave no answer (ECONNABORTED) after N ms`,
    ]);
    expect(events.map(({ type }) => type)).toEqual(['servers-changed']);
  });

  it('comes once in 10 s, and counts the calls in between', async () => {
    const lines = logged('call failed');
    const { clock, run } = await simulate({}, [1]);
    for (let i = 0; i < 150; i++) {
      run(() => ({ status: 500, headers: {} }));
      await clock.advance(100);
    }
    const line = 'users: a call failed after 0 ms: 127.0.0.1:1 answered 500 after 0 ms';
    expect(lines()).toEqual([line, `${line} (99 more failed since the last such line)`]);
  });
});

describe('a call without a time limit', () => {
  const warnings = () => logged('"readTimeoutMs"');

  async function freezeOne(users: ClientOptions) {
    const { clock, run } = await simulate(users);
    for (let i = 0; i < 600; i++) {
      run(({ port }) => (port === 2 && i >= 200 ? never() : sleep(clock, 10)));
      await clock.advance(50);
    }
  }

  it('on a stalled server gets one warning', async () => {
    const lines = warnings();
    await freezeOne({});
    expect(lines()).toEqual([expect.stringMatching(/^users: A call has waited 1\d s on .*:2,/)]);
  });

  it('on the only server gets one after 65 s of silence', async () => {
    const lines = warnings();
    const { clock, run } = await simulate({}, [1]);
    run(never);
    await clock.advance(64_000);
    expect(lines()).toEqual([]);
    run(never);
    await clock.advance(200_000);
    expect(lines()).toHaveLength(1);
  });

  it('gets none while its server answers others, and nor does a call with a limit', async () => {
    const lines = warnings();
    await freezeOne({ deadlineMs: 60_000 });
    const { clock, run } = await simulate({}, [1]);
    run(never);
    for (let i = 0; i < 10; i++) {
      run(() => 'ok');
      await clock.advance(20_000);
    }
    expect(lines()).toEqual([]);
  });
});

it('the log calls an outlier ejected, and speaks of no breaker', async () => {
  const lines = logged(':2');
  const { clock, run } = await simulate({ rule: 'RoundRobinRule' });
  for (let i = 0; i < 400; i++) {
    run(({ port }) => sleep(clock, port === 2 && i >= 100 ? 200 : 10));
    await clock.advance(50);
  }
  expect(lines()[0]).toMatch(/^users: 127.0.0.1:2 is ejected: .*times slower.* ms against 10 ms\)/);
  expect(lines().join()).not.toContain('breaker');
});
