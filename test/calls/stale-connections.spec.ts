import { once } from 'node:events';
import http2 from 'node:http2';
import net, { type AddressInfo, type Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { attemptsOf } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startUsers } from '../support/app';
import { startBackend } from '../support/backend';
import { axiosSince, serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

async function listen(server: net.Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

/** Stands before the server on `port`. A connection that it has forgotten meets `onUse`. */
async function startFirewall(port: number) {
  const known = new Set<Socket>();
  const server = net.createServer((socket) => {
    const upstream = net.connect(port, '127.0.0.1').on('error', () => {});
    known.add(socket.on('error', () => {}).once('close', () => upstream.destroy()));
    socket.pipe(upstream).pipe(socket);
  });
  onTestFinished(() => known.forEach((socket) => socket.destroy()));
  const forget = (onUse: (socket: Socket) => unknown) =>
    known.forEach((socket) =>
      socket
        .unpipe()
        .once('data', () => onUse(socket))
        .resume(),
    );
  return { address: `127.0.0.1:${await listen(server)}`, forget };
}

const startHttp1 = async () => (await startBackend()).port;
const startHttp2 = () => listen(http2.createServer((_, response) => response.end('ok')));
const overHttp2 = { httpVersion: 2, http2Options: { sessionTimeout: 60_000 } };

type Client = [string, () => object, () => Promise<number>, (app) => Promise<{ status: number }>];

const CLIENTS = TRANSPORTS.flatMap(([name, module]): Client[] => [
  [`axios and ${name}`, module, startHttp1, ({ axios }) => axios('http://users/')],
  [`fetch and ${name}`, module, startHttp1, ({ client }) => client.fetch('http://users/')],
]);
if (axiosSince(13))
  CLIENTS.push([
    'HTTP/2',
    () => ({}),
    startHttp2,
    ({ axios }) => axios('http://users/', overHttp2),
  ]);

describe.skipIf(UNDER_NOCK).each(CLIENTS)('a GET by %s', (_, module, start, get) => {
  async function behindFirewalls(users, onUse: (socket: Socket) => unknown) {
    const port = await start();
    const firewalls = await Promise.all([1, 2, 3, 4, 5].map(() => startFirewall(port)));
    const app = await startUsers(firewalls, { rule: 'RoundRobinRule', ...users }, {}, module());
    for (const _ of firewalls) await get(app).finally(nextTurn);
    for (const { forget } of firewalls) forget(onUse);
    return app;
  }
  const outcomesOf = (response) => attemptsOf(response).map(({ outcome }) => outcome);

  it('succeeds though every idle connection to every server is reset', async () => {
    const app = await behindFirewalls({}, (socket) => socket.resetAndDestroy());
    expect(outcomesOf(await get(app))).toEqual(['dropped', 'dropped', 'answered']);
    expect(serversOf(app.client).map(({ failures }) => failures)).toEqual([0, 0, 0, 0, 0]);
  });

  it('loses one timeout, and no more, if they have all gone silent', async () => {
    const app = await behindFirewalls({ readTimeoutMs: 500 }, () => {});
    expect(outcomesOf(await get(app))).toEqual(['failed', 'answered']);
  });
});

it.skipIf(UNDER_NOCK)('a POST does not take a connection that has just been closed', async () => {
  const backend = await startBackend();
  const { axios } = await startUsers([backend]);
  const { request } = await axios.get('http://users/');
  await delay(1);
  // Later versions of Node close an idle socket without an `end`.
  const closing = Promise.race(['end', 'close'].map((event) => once(request.socket, event)));
  const posted = closing.then(() => axios.post('http://users/', 'once'));
  backend.server.closeIdleConnections();
  expect([(await posted).status, backend.requests.length]).toEqual([200, 2]);
});

it.skipIf(!axiosSince(13))(
  'a POST that the only server has turned away by GOAWAY goes on a new connection',
  async () => {
    const server = http2.createServer().on('stream', (stream) => {
      stream.on('error', () => {});
      if (stream.id === 1) stream.end('ok');
      else stream.session!.goaway(http2.constants.NGHTTP2_NO_ERROR, 1);
    });
    const address = `127.0.0.1:${await listen(server)}`;
    const { axios, client } = await startUsers([address], { retry: false });
    await axios.get('http://users/', overHttp2);
    const response = await axios.post('http://users/', 'once', overHttp2);
    expect(attemptsOf(response).map(({ outcome }) => outcome)).toEqual(['unsent', 'answered']);
    expect(serversOf(client)[0].failures).toBe(0);
  },
);
