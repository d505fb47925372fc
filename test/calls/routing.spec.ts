// Routes, lanes and scopes, through each kind of HTTP client and on real sockets.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { Logger } from '@nestjs/common';
import type { CallRecord, ClientOptions, LoadBalancerOptions } from 'nestjs-ribbon';
import { UndiciTransport } from 'nestjs-ribbon/undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import {
  answer,
  deadAddress,
  type Handler,
  neverAnswer,
  startBackend,
  startBackends,
} from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { UNDER_NOCK } from '../support/transports';

type App = Awaited<ReturnType<typeof startApp>>;
type Init = { method?: string; headers?: Record<string, string> };
/** Resolves to the body, whatever the status. */
type Send = (app: App, url: string, init: Init) => Promise<string>;

const byAxios: Send = async ({ axios }, url, init) =>
  (await axios.request({ url, ...init, validateStatus: null, responseType: 'text' })).data;
const byFetch: Send = async ({ client }, url, init) => (await client.fetch(url, init)).text();
const byAgent: Send = async ({ client }, url, init) =>
  text((await once(http.request(url, { ...init, agent: client.httpAgent }).end(), 'response'))[0]);

const CLIENTS = [
  { name: 'HttpService', by: byAxios },
  { name: 'HttpService over undici', by: byAxios, undici: true },
  { name: 'fetch', by: byFetch },
  // nock puts an agent of its own in the place of ours.
  ...(UNDER_NOCK ? [] : [{ name: 'the agent', by: byAgent }]),
];

const LANES = { key: 'track', default: 'stable' };
const JSON_TYPE = { 'content-type': 'application/json' };
const slowly =
  (ms: number): Handler =>
  (_, response) =>
    setTimeout(() => response.end('slow'), ms);
const codeOf = (error: any) => error.cause?.code ?? error.code;

describe.each(CLIENTS)('through $name', ({ by, undici }) => {
  /** One server in each lane, which answers with the lane's name. */
  async function start(users: ClientOptions = {}, options: LoadBalancerOptions = {}) {
    const tracks = ['stable', 'canary', 'dev'];
    const backends = await Promise.all(tracks.map((track) => startBackend(answer(200, track))));
    const listOfServers = backends.map(({ port }, at) => ({
      host: '127.0.0.1',
      port,
      metadata: { track: tracks[at] },
    }));
    const records: CallRecord[] = [];
    const app = await startApp({
      clients: { users: { listOfServers, lanes: LANES, ...users } },
      transport: undici ? new UndiciTransport() : undefined,
      onCall: (record) => records.push(record),
      eagerLoad: true,
      ...options,
    });
    const send = (path = '/', init: Init = {}) => by(app, `http://users${path}`, init);
    const failures = () => app.client.snapshot().services[0].servers.map((it) => it.failures);
    const [stable, canary, dev] = backends;
    return {
      ...app,
      send,
      records,
      failures,
      stable,
      canary,
      dev,
      withOptions: app.client.withOptions.bind(app.client),
    };
  }

  it('a route has its own time limit, or none', async () => {
    const routes = [
      { route: 'GET /exports/*', readTimeoutMs: 20_000 },
      { route: '/feed/:name', readTimeoutMs: 0 },
    ];
    const { send, stable, records, withOptions } = await start({
      readTimeoutMs: 30,
      retry: false,
      routes,
    });
    stable.handler = slowly(100);
    expect(await Promise.all([send('/exports/1?a=b'), send('/feed/ann')])).toEqual([
      'slow',
      'slow',
    ]);
    expect(records.map(({ route }) => route!).sort()).toEqual(['/feed/:name', 'GET /exports/*']);
    stable.handler = neverAnswer;
    await expect(send('/exports/1', { method: 'POST' })).rejects.toThrow();
    await expect(withOptions({ readTimeoutMs: 30 }, () => send('/feed/ann'))).rejects.toThrow();
    expect(records.slice(2).map(({ outcome }) => outcome)).not.toContain('answered');
  });

  it('a call goes to its lane, or else the default one, and tells the server', async () => {
    const { send, withOptions, stable, canary, dev } = await start({
      routes: [{ route: '/new', lane: 'canary' }],
    });
    const inLane = (lane: string) => withOptions({ lane }, () => send('/new'));
    expect([await send(), await send('/new'), await inLane('dev'), await inLane('ann')]).toEqual([
      'stable',
      'canary',
      'dev',
      'stable',
    ]);
    expect(
      [stable, canary, dev].map((it) => it.requests.map(({ headers }) => headers['x-lane'])),
    ).toEqual([[undefined, 'ann'], ['canary'], ['dev']]);
  });

  it('a call whose lane is dead falls back, and never to a third lane', async () => {
    const { send, stable, canary, dev } = await start({
      lanes: { ...LANES, split: { canary: 100 } },
    });
    await canary.stop();
    expect(await send('/', { method: 'POST' })).toBe('stable');
    expect(stable.requests[0].headers['x-lane']).toBe('canary');
    await stable.stop();
    for (let made = 0; made < 6; made++) await expect(send()).rejects.toThrow();
    expect(dev.requests).toEqual([]);
  });

  it("a scope's headers go to calls that do not set them, and to no other host", async () => {
    const outside = await startBackend();
    const started = await start({}, { passthrough: [outside.address] });
    const { send, withOptions, stable } = started;
    stable.handler = ({ url }, response) =>
      response
        .writeHead(url === '/away' ? 302 : 200, { location: `http://${outside.address}/` })
        .end();
    await withOptions({ headers: { 'X-Id': '7', 'x-tenant': 'acme' }, lane: 'ann' }, async () => {
      await send('/', { headers: { 'X-Tenant': 'own' } });
      await send('/away');
      await by(started, `http://${outside.address}/`, {});
    });
    await send();
    const seen = ({ headers }) => [headers['x-id'], headers['x-tenant'], headers['x-lane']].join();
    expect(stable.requests.map(seen)).toEqual(['7,own,ann', '7,acme,ann', ',,']);
    expect(new Set(outside.requests.map(seen))).toEqual(new Set([',,']));
  });

  it('totalMs ends the call that is running, sends no later one, and blames nobody', async () => {
    const clock = new FakeClock();
    const { send, withOptions, stable, failures } = await start({}, { clock });
    let isClosed = false;
    stable.handler = async ({ url }, response) => {
      if (url !== '/first') response.on('close', () => (isClosed = true));
      await clock.advance(60);
      if (url === '/first') response.end('ok');
    };
    const inTurn = async () => [
      await send('/first'),
      await send().catch(codeOf),
      await send().catch(codeOf),
    ];
    const late = 'ERR_DEADLINE_EXCEEDED';
    expect(await withOptions({ totalMs: 100 }, inTurn)).toEqual(['ok', late, late]);
    await vi.waitFor(() => expect(isClosed).toBe(true));
    expect([stable.requests.length, failures()]).toEqual([2, [0, 0, 0]]);
  });

  it("a scope's signal ends all its calls as a cancellation", async () => {
    const { send, withOptions, stable, failures } = await start();
    const controller = new AbortController();
    let closed = 0;
    stable.handler = (_, response) => {
      response.on('close', () => closed++);
      if (stable.requests.length === 2) controller.abort();
    };
    const errors = await withOptions({ signal: controller.signal }, async () => [
      ...(await Promise.all(
        [send(), send('/', { method: 'POST' })].map((it) => it.catch((error) => error)),
      )),
      await send().catch((error) => error),
    ]);
    const name = by === byAxios ? 'CanceledError' : 'AbortError';
    expect(errors.map((error) => error.name)).toEqual([name, name, name]);
    await vi.waitFor(() => expect(closed).toBe(2));
    expect([stable.requests.length, failures()]).toEqual([2, [0, 0, 0]]);
  });

  it('classify counts an answer as a failure, and the caller still gets it', async () => {
    const classify = ({ status, headers }) =>
      status === 200 && headers['x-sick'] ? 500 : undefined;
    const { send, stable, failures } = await start({ routes: [{ route: '/*', classify }] });
    await send();
    stable.handler = answer(200, 'real', { 'x-sick': '1' });
    expect(await send()).toBe('real');
    await vi.waitFor(() => expect(failures()).toEqual([1, 0, 0]));
  });

  it("onCall runs in the caller's context", async () => {
    const user = new AsyncLocalStorage<string>();
    const seen: string[] = [];
    const { send } = await start(
      {},
      { onCall: ({ route }) => seen.push(`${user.getStore()} ${route}`) },
    );
    for (let round = 0; round < 2; round++)
      await Promise.all(
        ['ann', 'bob'].map((name) => user.run(name, () => send(`/${name}/42?a=b`))),
      );
    await vi.waitFor(() => expect(seen).toHaveLength(4));
    expect(new Set(seen)).toEqual(new Set(['ann GET /ann/*', 'bob GET /bob/*']));
  });

  if (by === byAgent) return;

  it('a GraphQL server that answers with errors is left, by a route that says a POST is safe', async () => {
    const errors = gzipSync('{"errors":[{"message":"down"}]}');
    const sick = await startBackend((_, response) =>
      response.writeHead(200, { ...JSON_TYPE, 'content-encoding': 'gzip' }).end(errors),
    );
    const sound = await startBackend(answer(200, '{"data":1}', JSON_TYPE));
    const classify = (response, isError) => (!isError && response.data?.errors ? 503 : undefined);
    const users = { rule: inOrder, routes: [{ route: 'POST /graphql', safe: true, classify }] };
    const app = await startUsers(
      [sick, sound],
      users,
      {},
      { transport: undici ? new UndiciTransport() : undefined },
    );
    const query = (path = '/graphql') => by(app, `http://users${path}`, { method: 'POST' });
    expect(await query('/other')).toContain('down');
    for (let made = 0; made < 10; made++) expect(await query()).toBe('{"data":1}');
    expect(app.client.snapshot().services[0].servers.map(({ state }) => state)).toEqual([
      'open',
      'up',
    ]);
    await sound.stop();
    expect(await query()).toBe('{"errors":[{"message":"down"}]}');
  });
});

describe("a request's own time limit", () => {
  it("is readTimeoutMs, then its timeout, then its route's, and 0 lifts the client's too", async () => {
    const backend = await startBackend(slowly(100));
    const users = {
      retry: false as const,
      readTimeoutMs: 20,
      routes: [{ route: '/a', readTimeoutMs: 25 }],
    };
    const { axios } = await startUsers([backend], users, { timeout: 30 });
    const get = (config = {}) =>
      axios.get('http://users/a', config).then(
        ({ data }) => data,
        ({ message }) => message,
      );
    expect(await get({ timeout: 35, loadBalancer: { readTimeoutMs: 0 } })).toBe('slow');
    backend.handler = neverAnswer;
    expect([
      await get(),
      await get({ timeout: 35 }),
      await get({ timeout: 30, loadBalancer: { readTimeoutMs: 30 } }),
    ]).toEqual([25, 35, 30].map((ms) => `timeout of ${ms}ms exceeded`));
  });
});

describe('fetch', () => {
  it("has its body cancelled by a scope's signal", async () => {
    const backend = await startBackend((_, response) => response.write('begun'));
    const { client } = await startUsers([backend]);
    const controller = new AbortController();
    const response = await client.withOptions({ signal: controller.signal }, () =>
      client.fetch('http://users/'),
    );
    const reading = response.text();
    controller.abort();
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  });

  it('hands over a long or endless body whole, which classify does not wait for', async () => {
    const long = 'x'.repeat(3 * 2 ** 20);
    const [big, feed] = await startBackends(2, answer(200, long));
    feed.handler = (_, response) =>
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    const classify = vi.fn(({ data }) => (data === undefined ? undefined : 500));
    const { client } = await startApp({
      defaults: { routes: [{ route: '*', classify }] },
      clients: { big: { listOfServers: big.address }, feed: { listOfServers: feed.address } },
    });
    expect((await (await client.fetch('http://big/')).text()) === long).toBe(true);
    await (await client.fetch('http://feed/')).body!.cancel();
    expect(classify.mock.results.map(({ value }) => value)).toEqual([undefined, undefined]);
  });
});

it('the line about a failed call names its route, and not its path', async () => {
  const warn = vi.spyOn(Logger.prototype, 'warn');
  onTestFinished(() => warn.mockRestore());
  const { axios } = await startUsers([await deadAddress()], {
    routes: [{ route: 'GET /reset/:token' }],
  });
  await expect(axios.get('http://users/reset/hunter')).rejects.toThrow();
  expect(warn.mock.calls.join()).toMatch(/users: a GET call to \/reset\/:token failed after/);
});
