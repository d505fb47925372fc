// A time limit covers the upload too, but blames only a server that has held the call up.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import type { AddressInfo } from 'node:net';
import { PassThrough } from 'node:stream';
import { UndiciTransport } from 'nestjs-ribbon/undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { open, textOf } from '../agents/support';
import { startUsers } from '../support/app';
import { FakeClock } from '../support/fake-clock';
import { axiosSince, serversOf, UNDER_NOCK } from '../support/transports';

const url = 'http://users/';
const byAgent = ({ client }, body, headers = {}) => {
  const request = open(client, url, { method: 'POST', headers });
  return textOf(Buffer.isBuffer(body) ? request.end(body) : body.pipe(request));
};
const byAxios = ({ axios }, body) => axios.post(url, body, { maxRedirects: 0 });
const byFetch = ({ client }, body) => client.fetch(url, { method: 'POST', body, duplex: 'half' });
const byHttp2 = ({ axios }, body) => axios.post(url, body, { httpVersion: 2 });

/** More than the kernel's buffers hold. */
const LONG = Buffer.alloc(48 * 2 ** 20);

/** Sends `body` to a server that never answers, and runs `step` before each tenth of the limit. */
async function failuresAfter(send, body, step: (arrived) => unknown, users: object, module = {}) {
  const server = send === byHttp2 ? http2.createServer() : http.createServer();
  server.on('connection', (socket) => onTestFinished(() => void socket.destroy()));
  server.on('checkContinue', (request) => server.emit('request', request));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const clock = new FakeClock();
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const app = await startUsers([address], users, {}, { clock, ...module });
  const call = send(app, body).catch(() => 'timed out');
  const [arrived] = await once(server, 'request');
  arrived.on('error', () => {});
  for (let tenth = 0; tenth < 10; tenth++) {
    await step(arrived);
    await new Promise((resolve) => setTimeout(resolve, 2));
    await clock.advance(100);
  }
  expect(await call).toBe('timed out');
  return serversOf(app.client)[0].failures;
}

const trickle = () => new PassThrough().on('error', () => {});
const started = () => {
  const body = trickle();
  body.write('a');
  return body;
};

async function readSome(arrived: http.IncomingMessage) {
  for (let left = 3 * 2 ** 20; left > 0;)
    left -= (arrived.read() ?? (await once(arrived, 'readable'))).length;
}

const deadline = { deadlineMs: 1000 };
const CLIENTS: [string, unknown, object, (() => object)?][] = [
  ['the agent', byAgent, { readTimeoutMs: 1000 }],
  ['the agent, with a deadline', byAgent, deadline],
  ['axios', byAxios, deadline],
  ['undici', byAxios, deadline, () => ({ transport: new UndiciTransport() })],
  ['fetch', byFetch, deadline],
];
if (axiosSince(13)) CLIENTS.push(['HTTP/2', byHttp2, deadline]);

describe.skipIf(UNDER_NOCK).each(CLIENTS)('time runs out for %s', (_, send, users, module) => {
  it.each([
    ['the caller is still writing', started, () => {}, 0],
    ['the server is still reading', () => LONG, readSome, 0],
    ['the server has stopped reading', () => LONG, () => {}, 1],
    ['the server has had the whole body', () => started().end(), () => {}, 1],
  ])('while %s', async (_, body, step, failures) => {
    expect(await failuresAfter(send, body(), step, users, module?.())).toBe(failures);
  });
});

it.skipIf(UNDER_NOCK)('a server that gives no leave to send the body is blamed', async () => {
  const send = (app, body) => byAgent(app, body, { expect: '100-continue' });
  expect(await failuresAfter(send, trickle(), () => {}, deadline)).toBe(1);
});

it.skipIf(UNDER_NOCK)("axios's own timeout blames no server that waits for the body", async () => {
  const send = ({ axios }, body) => axios.post(url, body, { timeout: 1000 });
  const server = http.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const app = await startUsers([`127.0.0.1:${(server.address() as AddressInfo).port}`]);
  await expect(send(app, started())).rejects.toMatchObject({ code: 'ECONNABORTED' });
  expect(serversOf(app.client)[0].failures).toBe(0);
});
