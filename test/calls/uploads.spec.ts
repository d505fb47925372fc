import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import net from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import NodeFormData from 'form-data';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import {
  answer,
  deadAddress,
  dropConnection,
  type Handler,
  startBackend,
} from '../support/backend';
import { createCertificate } from '../support/certificate';
import { serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

const chunks = Array.from({ length: 40 }, () => randomBytes(20_000));
const payload = Buffer.concat(chunks);
const stream = () => Readable.from(chunks, { objectMode: false });

function form() {
  const data = new NodeFormData();
  data.append('name', 'value');
  data.append('file', stream(), { filename: 'a.bin', knownLength: payload.length });
  return data;
}

const SENDERS: [string, (app, method?: string) => Promise<{ status: number }>][] = [
  [
    'a stream',
    ({ axios }, method = 'POST') => axios({ url: 'http://users/', method, data: stream() }),
  ],
  [
    'a stream with maxRedirects: 0',
    ({ axios }, method = 'POST') =>
      axios({ url: 'http://users/', method, data: stream(), maxRedirects: 0 }),
  ],
  [
    'a stream with progress and a limit',
    ({ axios }, method = 'POST') =>
      axios({
        url: 'http://users/',
        method,
        data: stream(),
        onUploadProgress() {},
        maxBodyLength: 1e6,
      }),
  ],
  ['a form', ({ axios }, method = 'POST') => axios({ url: 'http://users/', method, data: form() })],
  ['postForm', ({ axios }) => axios.postForm('http://users/', { file: payload })],
  [
    'a stream through fetch',
    ({ client }, method = 'POST') =>
      client.fetch('http://users/', { method, body: Readable.toWeb(stream()), duplex: 'half' }),
  ],
  [
    'a Request with a stream',
    ({ client }, method = 'POST') =>
      client.fetch(new Request('http://users/', { method, body: stream() as any, duplex: 'half' })),
  ],
];

describe.each(TRANSPORTS)('with %s', (_, module) => {
  describe.each(SENDERS)('%s', (_, send) => {
    it('goes on, whole, past a refusal and a failed handshake', async () => {
      const [untrusted, backend] = [
        await startBackend(undefined, createCertificate()),
        await startBackend(),
      ];
      const servers = [await deadAddress(), `https://${untrusted.address}`, backend];
      const app = await startUsers(
        servers,
        { rule: inOrder, hostHeader: 'users.test' },
        {},
        module(),
      );
      expect((await send(app)).status).toBe(200);
      const [{ body, headers }] = backend.requests;
      expect(body.includes(payload)).toBe(true);
      const boundary = /boundary=(.*)/.exec(headers['content-type'] ?? '')?.[1];
      if (boundary) expect(String(body).endsWith(`${boundary}--\r\n`)).toBe(true);
      else expect(body.length).toBe(payload.length);
    });

    it('is not sent again once it has left, even as a PUT', async () => {
      const backends = [await startBackend(dropConnection), await startBackend()];
      const app = await startUsers(backends, { rule: inOrder }, {}, module());
      await expect(send(app, 'PUT')).rejects.toThrow();
      expect(backends.map(({ requests }) => requests.length)).toEqual([1, 0]);
    });

    it.each(['DELETE', 'OPTIONS'])('is framed in a %s', async (method) => {
      const backend = await startBackend();
      await send(await startUsers([backend], {}, {}, module()), method);
      expect(backend.requests[0].body.includes(payload)).toBe(true);
    });
  });

  it.each([stream, form])('%o is sent whole after a 307', async (body) => {
    const handler: Handler = (request, response) =>
      (request.url === '/' ? answer(307, '', { location: '/next' }) : answer(200))(
        request,
        response,
      );
    const backend = await startBackend(handler);
    const { axios } = await startUsers([backend], {}, {}, module());
    await axios.post('http://users/', body());
    const [first, second] = backend.requests;
    expect(second.headers).toEqual(first.headers);
    expect([second.body.equals(first.body), second.body.includes(payload)]).toEqual([true, true]);
  });

  it('a stream that a transformer has replaced is not sent on', async () => {
    const transformRequest = (request) =>
      void (request.data = request.data.pipe(new PassThrough()));
    const backend = await startBackend();
    const options = { ...module(), transformers: [{ transformRequest }] };
    const { axios } = await startUsers(
      [await deadAddress(), backend],
      { rule: inOrder },
      {},
      options,
    );
    await expect(axios.post('http://users/', stream())).rejects.toMatchObject({
      code: 'ECONNREFUSED',
    });
    expect(backend.requests).toEqual([]);
  });

  it('a file that is missing fails the call, even while the service is being built', async () => {
    const rule = { useFactory: () => delay(50, inOrder.useValue) };
    const backend = await startBackend();
    const { axios, client } = await startUsers([backend], { rule }, {}, module());
    await expect(
      axios.post('http://users/', createReadStream('no-such-file')),
    ).rejects.toMatchObject({ code: 'ENOENT' });
    expect([backend.requests, serversOf(client)[0].failures]).toEqual([[], 0]);
  });

  it('a stream above maxBodyLength fails, and blames nobody', async () => {
    const backend = await startBackend();
    const { axios, client } = await startUsers([backend], {}, {}, module());
    await expect(axios.post('http://users/', stream(), { maxBodyLength: 50_000 })).rejects.toThrow(
      'larger than maxBodyLength',
    );
    expect([backend.requests, serversOf(client)[0].failures]).toEqual([[], 0]);
  });

  it.each([new Error('broken'), new DOMException('broken', 'TimeoutError')])(
    'a stream that breaks under fetch with an $name never reaches a handler as a whole one',
    async (error) => {
      const backend = await startBackend();
      const { client } = await startUsers([backend], {}, {}, module());
      const source = new PassThrough();
      const call = client.fetch('http://users/', {
        method: 'POST',
        body: source as any,
        duplex: 'half',
      });
      source.write('part');
      const [request] = await once(backend.server, 'request');
      const closed = new Promise((resolve) => request.once('close', resolve));
      source.destroy(error);
      await expect(call).rejects.toMatchObject({ name: 'TypeError', cause: { message: 'broken' } });
      await closed;
      expect([backend.requests, serversOf(client)[0].failures]).toEqual([[], 0]);
    },
  );

  it
    .skipIf(UNDER_NOCK)
    .each<[string, (app, body: Readable, signal: AbortSignal) => Promise<unknown>]>([
      ['axios', ({ axios }, body, signal) => axios.post('http://users/', body, { signal })],
      [
        'fetch',
        ({ client }, body, signal) =>
          client.fetch('http://users/', { method: 'POST', body, duplex: 'half', signal }),
      ],
    ])('%s reads a stream no faster than the server does', async (_, send) => {
    const sockets: net.Socket[] = [];
    const deaf = net.createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket));
    await once(deaf.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => {
      deaf.close();
      for (const socket of sockets) socket.destroy();
    });
    const app = await startUsers(
      [`127.0.0.1:${(deaf.address() as net.AddressInfo).port}`],
      {},
      {},
      module(),
    );
    let megabytes = 0;
    const body = new Readable({
      read: () => body.push(++megabytes > 200 ? null : Buffer.alloc(2 ** 20)),
    });
    const controller = new AbortController();
    const call = send(app, body, controller.signal).catch(() => {});
    await vi.waitFor(() => expect([sockets.length, megabytes > 0]).toEqual([1, true]), 10_000);
    for (let before = -1; before !== megabytes; await delay(100)) before = megabytes;
    expect(megabytes).toBeLessThan(50);
    controller.abort();
    await call;
  });
});
