import { once } from 'node:events';
import { Agent, type ServerResponse } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import type { TLSSocket } from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startUsers } from '../support/app';
import { answer, type Backend, type Handler, neverAnswer, startBackend } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { FakeClock } from '../support/fake-clock';
import { TRANSPORTS, serversOf, UNDER_NOCK } from '../support/transports';

type Get = (app, init?: object) => Promise<unknown>;

const byAxios: Get = async ({ axios }, init) => (await axios('http://users/', init)).data;
const byFetch: Get = async ({ client }, init) => (await client.fetch('http://users/', init)).text();

/** Collects the outcome of each attempt, as the attempt loop gets it. */
async function spyOnOutcomes({ client }) {
  const balancer = await client.getLoadBalancer('users');
  const seen = { outcomes: [] as any[], exchange: undefined as any };
  const run = balancer.run.bind(balancer);
  vi.spyOn(balancer, 'run').mockImplementation((exchange: any, options) => {
    const send = exchange.send.bind(exchange);
    exchange.send = async (...details) =>
      seen.outcomes[seen.outcomes.push(await send(...details)) - 1];
    seen.exchange = exchange;
    return run(exchange, options);
  });
  return seen;
}

/** Fills the pool, and then has the server reset each of those connections when it is next used. */
async function dropSilently(
  backend: Backend,
  get: () => Promise<unknown>,
  onUse = (socket: Socket): unknown => socket.resetAndDestroy(),
) {
  const held: ServerResponse[] = [];
  const dropped = new Set<Socket>();
  backend.handler = (_, response) => {
    dropped.add(response.socket!);
    if (held.push(response) === 4) for (const each of held) each.end('ok');
  };
  await Promise.all([get(), get(), get(), get()]);
  await nextTurn();
  backend.handler = (_, response) =>
    dropped.has(response.socket!) ? onUse(response.socket!) : response.end('fresh');
  backend.requests.length = 0;
}

it.skipIf(UNDER_NOCK)('silent sockets in an agent of the caller’s own cost one call', async () => {
  const backend = await startBackend();
  const httpAgent = new Agent({ keepAlive: true });
  const app = await startUsers([backend], { retry: false }, { httpAgent, timeout: 1000 });
  await dropSilently(
    backend,
    () => byAxios(app),
    () => {},
  );
  await expect(byAxios(app)).rejects.toThrow('timeout');
  expect(await byAxios(app)).toBe('fresh');
});

// Only undici's connections are our own under nock.
describe.each(TRANSPORTS.slice(UNDER_NOCK ? 1 : 0))('with %s', (_, module) => {
  describe.each([
    ['axios', byAxios],
    ['fetch', byFetch],
  ])('through %s', (_, get) => {
    it('pooled sockets that the only server has silently dropped cost a GET one retry', async () => {
      const backend = await startBackend();
      const app = await startUsers([backend], {}, {}, module());
      await dropSilently(backend, () => get(app));
      const { outcomes } = await spyOnOutcomes(app);
      expect(await get(app)).toBe('fresh');
      expect(outcomes).toMatchObject([{ kind: 'dropped', blameless: true }, { kind: 'answered' }]);
      expect([backend.connections, serversOf(app.client)[0].state]).toEqual([5, 'up']);
    });

    it('they cost one POST, which is not sent again', async () => {
      const backend = await startBackend();
      const app = await startUsers([backend], {}, {}, module());
      await dropSilently(backend, () => get(app));
      await expect(get(app, { method: 'POST' })).rejects.toThrow();
      expect(await get(app, { method: 'POST' })).toBe('fresh');
      expect(backend.requests).toHaveLength(2);
    });

    it.each([{ readTimeoutMs: 1000 }, { deadlineMs: 1000 }])(
      'pooled sockets that have gone silent cost one call its %j',
      async (limit) => {
        const backend = await startBackend();
        const app = await startUsers([backend], { retry: false, ...limit }, {}, module());
        await dropSilently(
          backend,
          () => get(app),
          () => {},
        );
        await expect(get(app)).rejects.toThrow();
        expect(await get(app)).toBe('fresh');
      },
    );

    it('a new client certificate on the global agent is shown from the next call on', async () => {
      const [server, ...clients] = ['IP:127.0.0.1', 'DNS:old', 'DNS:new'].map((name) =>
        createCertificate(name),
      );
      const before = https.globalAgent.options;
      onTestFinished(() => void (https.globalAgent.options = before));
      https.globalAgent.options = { ...before, ca: server.cert };
      const backend = await startBackend(
        (_, response) =>
          response.end((response.socket as TLSSocket).getPeerCertificate().subjectaltname),
        { ...server, requestCert: true, rejectUnauthorized: false },
      );
      const app = await startUsers([backend], { secure: true }, {}, module());
      const shown: unknown[] = [];
      for (const certificate of clients) {
        Object.assign(https.globalAgent.options, certificate);
        for (const _ of [1, 2]) shown.push(await get(app).finally(nextTurn));
      }
      expect([shown, backend.connections]).toEqual([
        ['DNS:old', 'DNS:old', 'DNS:new', 'DNS:new'],
        2,
      ]);
    });

    it('a reset of a new connection is held against the server', async () => {
      const backend = await startBackend((_, response) => response.socket!.resetAndDestroy());
      const app = await startUsers([backend], { retry: false }, {}, module());
      const { outcomes } = await spyOnOutcomes(app);
      await expect(get(app)).rejects.toThrow();
      expect(outcomes).toMatchObject([{ kind: 'dropped', blameless: false }]);
    });

    it.each([
      ['a name is replaced after 30 s, so that a new address is found', 'localhost', 2],
      ['an address is kept', '127.0.0.1', 1],
    ])('a connection to %s', async (_, host, connections) => {
      const [backend, clock] = [await startBackend(), new FakeClock()];
      const app = await startUsers([`${host}:${backend.port}`], {}, {}, { ...module(), clock });
      for (const ms of [29_000, 1000, 0, 0]) {
        await get(app);
        await clock.advance(ms);
      }
      expect(backend.connections).toBe(connections);
    });

    it('a stall of the event loop while connecting is no fault of the server', async () => {
      const certificate = createCertificate();
      https.globalAgent.options.ca = certificate.cert;
      onTestFinished(() => {
        delete https.globalAgent.options.ca;
      });
      const backend = await startBackend(answer(200, 'ok'), certificate);
      const app = await startUsers(
        [backend],
        { secure: true, connectTimeoutMs: 1600, retry: false },
        {},
        module(),
      );
      await app.client.getLoadBalancer('users');
      backend.server.once('connection', () =>
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1700),
      );
      expect(await Promise.all([get(app), get(app), get(app), get(app)])).toEqual(
        Array(4).fill('ok'),
      );
      expect(serversOf(app.client)[0].failures).toBe(0);
    });

    it('the attempt loop learns the route, the time limit and that it has run out', async () => {
      const app = await startUsers(
        [await startBackend(neverAnswer)],
        { readTimeoutMs: 300, retry: false },
        {},
        module(),
      );
      const seen = await spyOnOutcomes(app);
      await expect(get(app)).rejects.toThrow();
      const { route, timeLimit } = seen.exchange;
      expect([route, timeLimit.ms, seen.outcomes[0].timedOut]).toEqual(['GET /', 300, true]);
      const { constructor, code, message } = seen.outcomes[0].result;
      expect(timeLimit.error()).toMatchObject({ constructor, code, message });
    });

    it('it can abandon an attempt that has no signal, which closes its connection', async () => {
      const backend = await startBackend(neverAnswer);
      const app = await startUsers([backend], {}, {}, module());
      const seen = await spyOnOutcomes(app);
      const call = get(app).catch(() => 'rejected');
      const [, response] = await once(backend.server, 'request');
      seen.exchange.abandon(1);
      expect(await Promise.all([call, once(response, 'close')])).toEqual(['rejected', []]);
      expect(seen.outcomes).toMatchObject([{ kind: 'caller' }]);
    });

    it('it can tell a signal that timed out from one that was aborted', async () => {
      const backend = await startBackend();
      const app = await startUsers([backend], {}, {}, module());
      const { outcomes } = await spyOnOutcomes(app);
      for (const name of ['TimeoutError', 'AbortError']) {
        const controller = new AbortController();
        backend.handler = () => controller.abort(new DOMException('enough', name));
        await expect(get(app, { signal: controller.signal })).rejects.toThrow();
      }
      await expect
        .poll(() => outcomes.map(({ kind, timedOut }) => [kind, timedOut]))
        .toEqual([
          ['caller', true],
          ['caller', false],
        ]);
    });
  });

  const streams: [string, (app) => Promise<AsyncIterable<Uint8Array>>][] = [
    [
      'axios',
      async ({ axios }) => (await axios.get('http://users/', { responseType: 'stream' })).data,
    ],
    ['fetch', async ({ client }) => (await client.fetch('http://users/')).body],
  ];

  async function lengthOf(body: AsyncIterable<Uint8Array>, pauseMs = 0) {
    let length = 0;
    for await (const chunk of body) length += (await delay(pauseMs, chunk)).length;
    return length;
  }

  describe.each(streams)('a body streamed by %s', (_, open) => {
    it.each([
      ['sized', (size) => ({ 'content-length': size })],
      ['chunked', () => ({})],
      ['sized, and the last', (size) => ({ 'content-length': size, connection: 'close' })],
      ['chunked, and the last', () => ({ connection: 'close' })],
    ])(
      'that is %s is delivered though the server closes before it is read',
      async (_, headersOf) => {
        const backend = await startBackend();
        const app = await startUsers([backend], {}, {}, module());
        for (const size of [66_000, 70_000, 100_000, 200_000]) {
          const closed = new Promise((resolve) => {
            backend.handler = (_, response) => {
              const { socket } = response;
              response
                .writeHead(200, headersOf(size))
                .end('x'.repeat(size), () => resolve(socket!.end()));
            };
          });
          const body = await open(app);
          await closed;
          await delay(20);
          expect(await lengthOf(body, 5)).toBe(size);
        }
        expect(serversOf(app.client)[0].failures).toBe(0);
      },
    );

    it.each([
      ['has no length, and is ended by a reset', '', 'part', 'resetAndDestroy'],
      [
        'is chunked and the last, and is cut',
        'Connection: close\r\nTransfer-Encoding: chunked\r\n',
        '4\r\npart\r\n',
        'destroy',
      ],
    ])('that %s rejects', async (_, headers, part, end) => {
      let socket!: Socket;
      const handler: Handler = (_, response) =>
        (socket = response.socket!).write(`HTTP/1.1 200 OK\r\n${headers}\r\n${part}`);
      const app = await startUsers([await startBackend(handler)], {}, {}, module());
      const reading = lengthOf(await open(app));
      socket[end]();
      await expect(reading).rejects.toThrow();
      await expect.poll(() => serversOf(app.client)[0].failures).toBe(1);
    });
  });
});
