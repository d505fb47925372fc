import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import {
  answer,
  type Backend,
  deadAddress,
  dropConnection,
  failFirst,
  type Handler,
  neverAnswer,
  startBackend,
  startBackends,
} from '../support/backend';
import { UNDER_NOCK } from '../support/transports';

const hits = (backends: Backend[]) => backends.map(({ requests }) => requests.length);
const total = (backends: Backend[]) => hits(backends).reduce((sum, count) => sum + count);

const cutBody: Handler = (_, response) => {
  response.writeHead(200, { 'content-length': 100 }).write('part', () => response.destroy());
};
const garbage: Handler = (_, response) => response.socket!.end('this is not HTTP\r\n\r\n');
const badGzip = answer(200, 'not gzip', { 'content-encoding': 'gzip' });

describe('a request that never left', () => {
  it('is retried whatever its method, free of the budget', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([await deadAddress(), await deadAddress(), backend], {
      rule: inOrder,
      retry: { budget: { ratio: 0, minPerSecond: 0 } },
    });
    await axios.post('http://users/', 'order');
    expect(backend.requests.map(({ body }) => String(body))).toEqual(['order']);
  });

  it.each([
    [
      'has no address',
      (done) =>
        done(
          Object.assign(new Error('no such host'), { code: 'ENOTFOUND', syscall: 'getaddrinfo' }),
        ),
    ],
    [
      'refuses on each of its addresses',
      (done) =>
        done(
          null,
          ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 })),
        ),
    ],
  ])('includes one to a host that %s', async (_, resolve) => {
    const backend = await startBackend();
    const named = (await deadAddress()).replace('127.0.0.1', 'named.invalid');
    const lookup = (_host, _options, done) => resolve(done);
    const { axios } = await startUsers([named, backend], { rule: inOrder }, { lookup });
    expect((await axios.post('http://users/', 'order')).data).toBe(backend.address);
  });

  it('is reported as axios reports it when no server takes it', async () => {
    const { axios, client } = await startUsers([await deadAddress(), await deadAddress()]);
    await expect(axios.get('http://users/')).rejects.toMatchObject({
      isAxiosError: true,
      code: 'ECONNREFUSED',
    });
    expect(client.snapshot().services[0].servers.map((s) => s.requests)).toEqual([1, 1]);
  });
});

describe.each([
  ['answers 503', answer(503)],
  ['drops the connection', dropConnection],
  ['cuts the body short', cutBody],
  ['answers with garbage', garbage],
  ['sends a corrupt body', badGzip],
])('when a server reads the request and %s', (_, handler) => {
  async function setUp(options = {}) {
    const backends = [await startBackend(handler), await startBackend()];
    return { backends, ...(await startUsers(backends, { rule: inOrder, ...options })) };
  }

  it.each(['GET', 'OPTIONS', 'PUT', 'DELETE'])('a %s goes to the next one', async (method) => {
    const { axios, backends, client } = await setUp();
    expect((await axios.request({ method, url: 'http://users/' })).data).toBe(backends[1].address);
    expect(client.snapshot().services[0].servers).toMatchObject([
      { failures: 1, inFlight: 0 },
      { failures: 0, inFlight: 0 },
    ]);
  });

  it.each(['POST', 'PATCH'])('a %s does not', async (method) => {
    const { axios, backends } = await setUp({ retry: { sameServer: 1 } });
    await expect(axios.request({ method, url: 'http://users/', data: 'x' })).rejects.toMatchObject({
      isAxiosError: true,
    });
    expect(hits(backends)).toEqual([1, 0]);
  });

  it('a POST that is declared idempotent does', async () => {
    const { axios, backends } = await setUp();
    await axios.post('http://users/', 'x', { loadBalancer: { idempotent: true } });
    expect(hits(backends)).toEqual([1, 1]);
  });

  it('allMethods retries a POST, but not one that is declared unsafe', async () => {
    const { axios, backends } = await setUp({ retry: { allMethods: true } });
    await axios.post('http://users/', 'x');
    await expect(
      axios.post('http://users/', 'x', { loadBalancer: { idempotent: false } }),
    ).rejects.toThrow();
    expect(hits(backends)).toEqual([2, 1]);
  });
});

describe('the next attempt', () => {
  it('follows a timeout', async () => {
    const backends = [await startBackend(neverAnswer), await startBackend()];
    const { axios } = await startUsers(
      backends,
      { rule: inOrder, readTimeoutMs: 500 },
      { timeout: 60_000 },
    );
    expect((await axios.get('http://users/')).data).toBe(backends[1].address);
  });

  it("has the request's own timeout over the service's", async () => {
    const { axios } = await startUsers([await startBackend(neverAnswer)], {
      readTimeoutMs: 60_000,
    });
    await expect(axios.get('http://users/', { timeout: 20 })).rejects.toMatchObject({
      code: 'ECONNABORTED',
      message: 'timeout of 20ms exceeded',
    });
  });

  it('follows a 503 that validateStatus accepts', async () => {
    const { axios } = await startUsers(await startBackends(2, failFirst(1)));
    expect((await axios.get('http://users/', { validateStatus: null })).status).toBe(200);
  });

  it.each([404, 429, 500])('does not follow a %i', async (status) => {
    const backends = await startBackends(2, answer(status));
    const { axios } = await startUsers(backends);
    await expect(axios.get('http://users/')).rejects.toMatchObject({ status });
    expect(total(backends)).toBe(1);
  });

  it('goes to a server not yet tried, as often as nextServer allows', async () => {
    const backends = await startBackends(5, answer(503));
    const { axios } = await startUsers(backends, { rule: 'RandomRule' });
    await expect(axios.get('http://users/')).rejects.toMatchObject({ status: 503 });
    expect(hits(backends).sort((a, b) => a - b)).toEqual([0, 0, 1, 1, 1]);
  });

  it('stays on each server as often as sameServer allows', async () => {
    const backends = await startBackends(3, answer(503));
    const { axios } = await startUsers(backends, {
      rule: inOrder,
      retry: { sameServer: 2, nextServer: 1 },
    });
    await expect(axios.get('http://users/')).rejects.toMatchObject({ status: 503 });
    expect(hits(backends)).toEqual([3, 3, 0]);
  });

  it('leaves the preferred zone if it must', async () => {
    const [near, far] = [await startBackend(answer(503)), await startBackend()];
    const listOfServers = [
      { host: '127.0.0.1', port: near.port, zone: 'a' },
      { host: '127.0.0.1', port: far.port, zone: 'b' },
    ];
    const { axios } = await startUsers([], { listOfServers }, {}, { zone: 'A' });
    await axios.get('http://users/');
    expect(hits([near, far])).toEqual([1, 1]);
  });

  it('obeys the request over the service, key by key', async () => {
    const backends = await startBackends(4, answer(500));
    const { axios } = await startUsers(backends, { retry: { nextServer: 3 } });
    await axios
      .get('http://users/', { loadBalancer: { retry: { statusCodes: [500] } } })
      .catch(() => {});
    expect(total(backends)).toBe(4);
    for (const backend of backends) backend.handler = answer(503);
    await axios.get('http://users/', { loadBalancer: { retry: false } }).catch(() => {});
    expect(total(backends)).toBe(5);
  });

  it('is told to the listener, whose failure harms nothing', async () => {
    const backends = await startBackends(2, failFirst(1));
    const listener = vi.fn().mockRejectedValue(new Error('oops'));
    const { axios, events } = await startUsers(backends, { rule: inOrder, retry: { listener } });
    await axios.get('http://users/');
    expect(listener.mock.calls).toMatchObject([
      [
        {
          service: 'users',
          attempt: 2,
          status: 503,
          failed: { port: backends[0].port },
          next: { port: backends[1].port },
        },
      ],
    ]);
    expect(events.at(-1)).toMatchObject({
      error: { message: 'The retry listener of "users" failed: oops' },
    });
  });
});

describe('when attempts run out', () => {
  it.each(['json', 'stream'] as const)(
    'the caller gets the last real answer, as %s',
    async (responseType) => {
      const backends = [
        await startBackend(answer(502, 'first')),
        await startBackend(answer(503, 'second')),
      ];
      const { axios } = await startUsers([...backends, await deadAddress()], { rule: inOrder });
      const { response } = await axios.get('http://users/', { responseType }).catch((e) => e);
      expect(response.status).toBe(503);
      expect(responseType === 'stream' ? await text(response.data) : response.data).toBe('second');
    },
  );
});

describe('a keep-alive socket', () => {
  it.skipIf(UNDER_NOCK)('is used again', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([backend]);
    for (let call = 0; call < 5; call++) await axios.get('http://users/');
    expect(backend.connections).toBe(1);
  });

  it('that the only server closes as it is reused costs a GET nothing', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([backend]);
    await axios.get('http://users/');
    backend.server.closeIdleConnections();
    expect((await axios.get('http://users/')).status).toBe(200);
    expect(backend.connections).toBe(2);
  });

  it('that the server closed earlier costs a POST nothing', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([backend]);
    const { request } = await axios.get('http://users/');
    backend.server.closeIdleConnections();
    await once(request.socket, 'close');
    expect((await axios.post('http://users/', 'x')).status).toBe(200);
  });

  it('is closed when the app closes', async () => {
    const { axios, app } = await startUsers([await startBackend()]);
    const { request } = await axios.get('http://users/');
    await app.close();
    expect(request.socket.destroyed).toBe(true);
  });
});

describe('steady mixed traffic with default options', () => {
  it.each([
    ['dies', (backend: Backend) => backend.stop()],
    ['answers 503', (backend: Backend) => (backend.handler = answer(503))],
  ])('loses no GET and repeats no POST when a server %s', async (_, harm) => {
    const backends = await startBackends(3);
    const { axios, client } = await startUsers(backends);
    let calls = 0;
    const worker = async () => {
      while (calls < 400) {
        const id = ++calls;
        if (id === 100) void harm(backends[0]);
        if (id % 2) await axios.get('http://users/');
        else await axios.post('http://users/', `order ${id}`).catch(() => {});
      }
    };
    await Promise.all(Array.from({ length: 8 }, worker));

    const posts = backends.flatMap(({ requests }) =>
      requests.filter(({ method }) => method === 'POST'),
    );
    expect(new Set(posts.map(({ body }) => String(body))).size).toBe(posts.length);
    expect(posts.length).toBeGreaterThan(190);
    // Its breaker is open, or by now due for a trial.
    const states = client.snapshot().services[0].servers.map(({ state }) => state);
    expect(states).toEqual([expect.stringMatching(/open$/), 'up', 'up']);
  });
});
