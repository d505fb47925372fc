import { setTimeout as delay } from 'node:timers/promises';
import { KubernetesRegistry } from 'nestjs-ribbon/kubernetes';
import { describe, expect, it, vi } from 'vitest';
import { startApp } from '../../../../test/support/app';
import { answer, type Handler, neverAnswer, startBackend } from '../../../../test/support/backend';
import { FakeClock } from '../../../../test/support/fake-clock';
import { endpointSlice, pod } from '../../../../test/support/stand-ins/kubernetes';
import { lookup } from '../../../../test/support/stand-ins/stand-in';

const WAIT = { timeout: 20_000, interval: 5 };

const slice = (n: number, resourceVersion: string, port = 8080) => ({
  ...endpointSlice('users', [pod(n)], { port }),
  metadata: { name: 'users-a', resourceVersion },
});
const list = (n: number, resourceVersion: string, port?: number) =>
  answer(
    200,
    JSON.stringify({ metadata: { resourceVersion }, items: [slice(n, resourceVersion, port)] }),
  );
const lines = (...events: object[]) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const bookmark = (resourceVersion: string) =>
  answer(200, lines({ type: 'BOOKMARK', object: { metadata: { resourceVersion } } }));
const hold: Handler = (_, response) => response.flushHeaders();

/** An app that follows `users` on a server that gives these answers in turn, and then holds each request. */
async function follow(...script: Handler[]) {
  const responses: Parameters<Handler>[1][] = [];
  const api = await startBackend((request, response) => {
    responses.push(response);
    (script.shift() ?? hold)(request, response);
  });
  const clock = new FakeClock();
  const schedule = vi.spyOn(clock, 'schedule');
  const registry = new KubernetesRegistry({ url: api.address, namespace: 'shop' }, clock);
  // Without chance, each wait is its longest, and a watch its shortest.
  const app = await startApp({ registry, clock, random: () => 0 });
  const loading = app.client.getLoadBalancer('users');
  loading.catch(() => {});
  const ids = () => app.client.snapshot().services[0].servers.map(({ id }) => id);
  const requests = () =>
    api.requests.map(({ url }) => {
      const query = new URL(url, 'http://api').searchParams;
      return `${query.has('watch') ? 'watch' : 'list'} ${query.get('resourceVersion') ?? 'etcd'}`;
    });
  return {
    ...app,
    api,
    clock,
    registry,
    responses,
    requests,
    loading,
    asked: (...expected: string[]) => vi.waitFor(() => expect(requests()).toEqual(expected), WAIT),
    sees: (...expected: string[]) => vi.waitFor(() => expect(ids()).toEqual(expected), WAIT),
    /** Waits for a timer of this length to be set. */
    timer: async (ms: number) => {
      await vi.waitFor(() => expect(schedule.mock.calls.map(([it]) => it)).toContain(ms), WAIT);
      schedule.mockClear();
    },
    complaints: () =>
      app.events.flatMap(
        (event: any) => event.message ?? (event.type === 'list-failed' ? event.reason : []),
      ),
  };
}

const WATCH_LIFE_MS = 303_000;

describe('a sound watch', () => {
  it("follows one list from the cache, on the list's connection, with no poll beside it", async () => {
    const { api, asked, clock, timer, responses, loading, client } = await follow(list(1, '5'));
    await Promise.all([loading, timer(WATCH_LIFE_MS)]);
    await clock.advance(300_000);
    responses[1].end();
    await asked('list 0', 'watch 5', 'watch 5');
    expect(api.requests[1].url).toContain('allowWatchBookmarks=true&timeoutSeconds=300');
    expect(api.connections).toBe(1);
    expect(client.snapshot().services[0].listAgeMs).toBeLessThanOrEqual(30_000);
  });

  it('outlives a change of options', async () => {
    const { asked, client, timer, sees } = await follow(list(1, '5'));
    await timer(WATCH_LIFE_MS);
    await client.reconfigure('users', { deadlineMs: 1000 });
    await sees('127.0.0.1:8080');
    await asked('list 0', 'watch 5');
  });

  it('goes on from a bookmark, but begins once a second at most', async () => {
    const { asked, clock, timer } = await follow(list(1, '5'), bookmark('6'), bookmark('7'));
    await asked('list 0', 'watch 5', 'watch 6');
    await delay(100);
    await asked('list 0', 'watch 5', 'watch 6');
    await clock.advance(1000);
    await timer(WATCH_LIFE_MS);
    await asked('list 0', 'watch 5', 'watch 6', 'watch 7');
  });

  it('reads an event that comes in pieces, cut within a character', async () => {
    const bytes = Buffer.from(lines({ type: 'MODIFIED', object: { ...slice(2, '6'), note: 'ü' } }));
    const cut = bytes.indexOf('ü') + 1;
    const { sees } = await follow(list(1, '5'), (_, response) =>
      response.write(bytes.subarray(0, cut), () => response.write(bytes.subarray(cut))),
    );
    await sees('127.0.0.2:8080');
  });

  it('has its whole time after the server has queued it', async () => {
    const { asked, clock, responses, timer, complaints } = await follow(list(1, '5'), neverAnswer);
    await asked('list 0', 'watch 5');
    await clock.advance(15_000);
    responses[1].flushHeaders();
    await timer(WATCH_LIFE_MS);
    await clock.advance(300_000);
    expect([responses[1].destroyed, complaints()]).toEqual([false, []]);
  });

  it('ends a while after its last client, and at once when the registry closes', async () => {
    const { registry, responses, clock, timer, loading, asked } = await follow(
      list(1, '5'),
      hold,
      list(1, '5'),
    );
    await timer(WATCH_LIFE_MS);
    (await loading).close();
    await clock.advance(15_000);
    await vi.waitUntil(() => responses[1].destroyed, WAIT);

    const watching = registry.watch('users', { ...lookup(), update() {}, fail() {} });
    await asked('list 0', 'watch 5', 'list 5', 'watch 5');
    registry.close();
    await expect(watching).rejects.toThrow('the registry was closed');
    await vi.waitUntil(() => responses[3].destroyed, WAIT);
  });
});

describe('a watch that is lost', () => {
  it.each([
    ['a 410', answer(410, '{"kind":"Status","code":410}')],
    ['an event of 410', answer(200, lines({ type: 'ERROR', object: { code: 410 } }))],
    ['an event of 500', answer(200, lines({ type: 'ERROR', object: { code: 500 } }))],
    ['something that is no event', answer(200, '<html>\n')],
    ['a dropped connection', (_, response) => response.write('\n', () => response.destroy())],
    ['an end without a word', answer(200)],
  ])('to %s is made up for by a list, which is no older than the last', async (_, end) => {
    const { asked, clock, sees, complaints, requests } = await follow(
      list(1, '5'),
      end,
      list(2, '8'),
    );
    await vi.waitUntil(async () => (await clock.advance(50), requests().length > 2), WAIT);
    await asked('list 0', 'watch 5', 'list 5', 'watch 8');
    await sees('127.0.0.2:8080');
    expect(complaints()).toEqual([]);
  });

  it.each([410, 504])('leads to a list from etcd only if the cache answers %i', async (status) => {
    const { asked, clock, requests } = await follow(
      list(1, '5'),
      answer(410),
      answer(status),
      list(2, '3'),
    );
    await vi.waitUntil(async () => (await clock.advance(50), requests().length > 2), WAIT);
    await asked('list 0', 'watch 5', 'list 5', 'list etcd', 'watch 3');
  });

  it('after it has worked, or that outlasts its time, goes on from where it was', async () => {
    const { asked, clock, responses, timer } = await follow(list(1, '5'));
    await timer(WATCH_LIFE_MS);
    await clock.advance(60_000);
    responses[1].destroy();
    await timer(WATCH_LIFE_MS);
    await clock.advance(WATCH_LIFE_MS);
    await asked('list 0', 'watch 5', 'watch 5', 'watch 5');
  });

  it('in silence is reopened when no pod can be reached', async () => {
    const [gone, fresh] = [await startBackend(), await startBackend()];
    await gone.stop();
    const news = lines({ type: 'MODIFIED', object: slice(1, '6', fresh.port) });
    const tell: Handler = (_, response) => response.write(news);
    const { axios, clock, timer, requests, sees } = await follow(
      list(1, '5', gone.port),
      hold,
      tell,
    );
    await timer(WATCH_LIFE_MS);
    await clock.advance(60_000);
    await vi.waitUntil(async () => {
      await axios.post('http://users/', '', { loadBalancer: { retry: false } }).catch(() => {});
      await clock.advance(1000);
      return requests().length > 2;
    }, WAIT);
    await sees(fresh.address);
    expect(requests()).toEqual(['list 0', 'watch 5', 'watch 5']);
    expect(clock.now()).toBeLessThan(WATCH_LIFE_MS);
  });
});

describe('a server that refuses', () => {
  it('for a while to begin a list is not asked for a second', async () => {
    const { asked, clock, responses, api, sees } = await follow(neverAnswer);
    await asked('list 0');
    await clock.advance(15_000);
    list(1, '5')(api.requests[0], responses[0]);
    await sees('127.0.0.1:8080');
    await asked('list 0', 'watch 5');
  });

  it('is asked ever more rarely, and at last once a minute', async () => {
    const { api, clock, complaints } = await follow(...Array(20).fill(answer(403)));
    const times: number[] = [];
    const { handler } = api;
    await vi.waitUntil(() => complaints().length > 0, WAIT);
    api.handler = (...call) => (times.push(clock.now()), handler(...call));
    for (const [index, ms] of [1, 2, 4, 8, 16, 32, 60, 60].entries()) {
      await clock.advance(ms * 1000);
      await vi.waitUntil(() => times.length > index, WAIT);
      await delay(50);
    }
    expect(times.map((ms) => ms / 1000)).toEqual([1, 3, 7, 15, 31, 63, 123, 183]);
    expect(complaints()).toEqual([expect.stringContaining('may not list EndpointSlices')]);
  });

  it('is left alone, by every service, for as long as its Retry-After says', async () => {
    const busy = answer(429, '', { 'retry-after': '8' });
    const { clock, complaints, registry, requests, api } = await follow(busy);
    await vi.waitUntil(() => complaints().length > 0, WAIT);
    api.handler = list(1, '5');
    await clock.advance(7000);
    const other = registry.getServers('orders', lookup());
    await clock.advance(999);
    await delay(100);
    expect(requests()).toEqual(['list 0']);
    await clock.advance(1);
    expect(await other).toHaveLength(1);
  });

  it.each([
    ['a 429', answer(429, '', { 'retry-after': '1' })],
    ['an event of 429', answer(200, lines({ type: 'ERROR', object: { code: 429 } }))],
  ])('a watch with %s is asked for that watch again after a pause', async (_, busy) => {
    const { asked, clock, requests, complaints } = await follow(list(1, '5'), busy, busy);
    await vi.waitUntil(async () => (await clock.advance(50), requests().length > 3), WAIT);
    await asked('list 0', 'watch 5', 'watch 5', 'watch 5');
    expect([clock.now() >= 3000, complaints()]).toEqual([true, []]);
  });

  it('every watch with a 429 is listed after a minute, with a warning', async () => {
    const { api, clock, sees, requests, complaints } = await follow(list(1, '5'), answer(429));
    await vi.waitUntil(() => requests().length === 2, WAIT);
    api.handler = (...call) =>
      (call[0].url.includes('watch') ? answer(429) : list(2, '8'))(...call);
    await vi.waitUntil(
      async () => (await clock.advance(1000), requests().includes('list 5')),
      WAIT,
    );
    await sees('127.0.0.2:8080');
    expect(clock.now()).toBeGreaterThanOrEqual(60_000);
    expect(complaints()).toEqual([expect.stringMatching(/read but not watched.*HTTP 429/)]);
  });

  it('only its watches is listed instead, with a warning', async () => {
    const { clock, complaints, sees } = await follow(
      list(1, '5'),
      answer(403),
      list(2, '8'),
      answer(403),
    );
    await vi.waitUntil(() => complaints().length > 0, WAIT);
    await clock.advance(1000);
    await sees('127.0.0.2:8080');
    expect(complaints()).toEqual([expect.stringMatching(/read but not watched.*may not watch/)]);
  });
});
