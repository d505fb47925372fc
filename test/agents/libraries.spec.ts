import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import got from 'got';
import { createProxyMiddleware, fixRequestBody } from 'http-proxy-middleware';
import { attemptsOf, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { inOrder, startApp, startUsers } from '../support/app';
import { answer, deadAddress, neverAnswer, startBackend } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { each, openConnections, startMute, withWebSockets } from './support';

const tls = createCertificate();

describe('ws', () => {
  async function connect(url: string, options) {
    const socket = new WebSocket(url, options);
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    return async () => {
      socket.send('hello');
      return String((await once(socket, 'message'))[0]);
    };
  }

  it.each([
    ['ws', 'httpAgent', undefined],
    ['wss', 'httpsAgent', tls],
  ])('spreads %s connections, past a dead server', async (scheme, agent, certificate) => {
    const start = async () => withWebSockets(await startBackend(undefined, certificate));
    const [a, b] = [await start(), await start()];
    const { client } = await startUsers([a, await deadAddress(), b]);
    const answers = new Set();
    for (let count = 0; count < 6; count++) {
      const ask = await connect(`${scheme}://users/chat`, { agent: client[agent], ca: tls.cert });
      answers.add(await ask());
    }
    expect(answers).toEqual(new Set([`${a.address} hello`, `${b.address} hello`]));
    expect(each(client, 'inFlight')).toEqual([0, 0, 0]);
    expect(each(client, 'failures')).toEqual([0, expect.any(Number), 0]);
  });

  it('keeps an open WebSocket when its server leaves the list', async () => {
    const backend = withWebSockets(await startBackend());
    const registry = new MemoryRegistry({ users: backend.address });
    const { client } = await startApp({ registry });
    const ask = await connect('ws://users/', { agent: client.httpAgent });
    const next = await startBackend();
    registry.setServers('users', next.address);
    await vi.waitFor(() => expect(each(client, 'id')).toEqual([next.address]));
    expect(await ask()).toBe(`${backend.address} hello`);
  });

  it('counts a handshake that is refused or times out against the server', async () => {
    const [busy, mute] = [await startBackend(answer(503)), await startMute()];
    for (const [server, message] of [
      [busy, 'Unexpected server response: 503'],
      [mute, 'Opening handshake has timed out'],
    ] as const) {
      const { client } = await startUsers([server]);
      await client.getLoadBalancer('users');
      const options = { agent: client.httpAgent, handshakeTimeout: server === mute ? 50 : 20_000 };
      await expect(connect('ws://users/', options)).rejects.toThrow(message);
      expect(each(client, 'failures')).toEqual([1]);
    }
  });
});

describe('got', () => {
  const through = (client) =>
    got.extend({
      agent: { http: client.httpAgent, https: client.httpsAgent },
      https: { certificateAuthority: tls.cert },
      retry: { limit: 0 },
    });

  it.each([
    ['http', undefined],
    ['https', tls],
  ])('posts by %s past a dead server, and keeps its connection', async (scheme, certificate) => {
    const sound = await startBackend(undefined, certificate);
    const { client } = await startUsers([await deadAddress(), sound], { rule: inOrder });
    const order = () => through(client).post(`${scheme}://users/orders`, { json: { id: 1 } });
    expect(attemptsOf(await order()).map(({ outcome }) => outcome)).toEqual(['unsent', 'answered']);
    expect((await order()).body).toBe(sound.address);
    expect(sound.requests.map(({ body }) => String(body))).toEqual(['{"id":1}', '{"id":1}']);
    expect(sound.connections).toBe(1);
  });

  it('has its own retries and redirects balanced', async () => {
    const busy = await startBackend(answer(503));
    const sound = await startBackend(({ url }, response) =>
      url === '/new' ? response.end('found') : response.writeHead(302, { location: '/new' }).end(),
    );
    const { client } = await startUsers([busy, sound]);
    const retry = { limit: 4, backoffLimit: 1, noise: 0 };
    expect((await through(client)('http://users/old', { retry })).body).toBe('found');
    expect(busy.requests.length).toBeGreaterThan(0);
  });

  it('gets its own error for a timeout, and the error of the balancer as a cause', async () => {
    const silent = await startBackend(neverAnswer);
    const { client } = await startUsers([silent]);
    await expect(
      through(client)('http://users/', { timeout: { response: 20 } }),
    ).rejects.toMatchObject({ name: 'TimeoutError', event: 'response' });
    await vi.waitFor(async () => expect(await openConnections(silent)).toBe(0));
    await expect(through(client).post('http://orders/', { body: 'a' })).rejects.toMatchObject({
      code: 'ERR_NO_SERVERS',
    });
  });
});

it('http-proxy-middleware can set headers and restore a parsed body, though connecting takes time', async () => {
  const sound = await startBackend();
  const { client } = await startUsers([await deadAddress(), sound], { rule: inOrder });
  const proxy = createProxyMiddleware({
    target: 'http://users',
    agent: client.httpAgent,
    on: {
      proxyReq: (outgoing, incoming) =>
        fixRequestBody(outgoing.setHeader('x-user', '42'), incoming),
    },
  });
  const gateway = http.createServer((incoming, response) => {
    void json(incoming).then((body) => proxy(Object.assign(incoming, { body }), response));
  });
  await once(gateway.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void gateway.close());
  const host = `127.0.0.1:${(gateway.address() as AddressInfo).port}`;

  for (const id of [1, 2]) await got.post(`http://${host}/`, { json: { id } });
  expect(sound.requests).toMatchObject(
    [1, 2].map((id) => ({ headers: { host, 'x-user': '42' }, body: Buffer.from(`{"id":${id}}`) })),
  );
});
