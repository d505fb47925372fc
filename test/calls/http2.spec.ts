import { once } from 'node:events';
import http2, { constants, type ServerHttp2Stream } from 'node:http2';
import net, { type AddressInfo } from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import globalAxios from 'axios';
import { describe, expect, it, onTestFinished } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { deadAddress } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { FakeClock } from '../support/fake-clock';
import { axiosSince, serversOf } from '../support/transports';

type Behaviour = (stream: ServerHttp2Stream, cutConnection: () => void) => unknown;

const reply =
  (status: number, body: Buffer | string = 'ok', headers = {}): Behaviour =>
  (stream) => (stream.respond({ ':status': status, ...headers }), stream.end(body));

const partly =
  (then: Behaviour): Behaviour =>
  (stream, cut) => (
    stream.respond({ ':status': 200 }),
    stream.write('part', () => setTimeout(then, 20, stream, cut))
  );

/** `handle` runs when a request has arrived whole, and `greet` in its place as soon as one begins. */
async function startServer(
  handle = reply(200),
  { greet, tls }: { greet?: Behaviour; tls?: object } = {},
) {
  const server = tls ? http2.createSecureServer(tls) : http2.createServer();
  // HTTP/2 hides its sockets, so they are cut at a relay.
  const sockets: net.Socket[] = [];
  const relay = net.createServer((socket) => {
    const onward = net.connect((server.address() as AddressInfo).port, '127.0.0.1');
    for (const each of [socket, onward]) sockets.push(each.on('error', () => {}));
    socket.pipe(onward).pipe(socket);
  });
  const cut = () => sockets.splice(0).forEach((socket) => socket.destroy());
  for (const each of [server, relay]) await once(each.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    relay.close();
    cut();
  });
  const address = `127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const result = {
    address,
    server,
    handle,
    /** The relay's, of which the first leads to the first caller. */
    sockets,
    sessions: 0,
    requests: [] as { headers: any; body: string }[],
  };
  server.on('session', () => result.sessions++).on('sessionError', () => {});
  server.on('stream', (stream, headers) => {
    stream.on('error', () => {});
    if (greet) return greet(stream, cut);
    let body = '';
    stream.on('data', (chunk) => (body += chunk));
    stream.on('end', () => {
      if (stream.rstCode) return;
      result.requests.push({ headers: { ...headers }, body });
      result.handle(stream, cut);
    });
  });
  return result;
}

const start = (servers, options = {}, module = {}) =>
  startUsers(
    servers,
    { rule: inOrder, ...options },
    { httpVersion: 2, baseURL: 'http://users' },
    module,
  );

describe.runIf(axiosSince(13))('a call over HTTP/2', () => {
  it.each([
    [
      { url: '/a?b=1', params: { c: 2 }, headers: { 'x-a': '1' } },
      reply(200, '{"a":1}', { 'x-b': '2' }),
    ],
    [
      { method: 'POST', data: { a: 'ü' } },
      reply(201, gzipSync('zipped'), { 'content-encoding': 'gzip' }),
    ],
    [{ method: 'HEAD' }, (stream) => stream.respond({ ':status': 200 })],
    [{}, (stream) => stream.respond({ ':status': 204 })],
    [{}, reply(404, 'none')],
    [{}, reply(302, 'moved', { location: '/next' })],
    [{ responseType: 'arraybuffer' }, reply(200, 'x'.repeat(300_000))],
  ])('sends and gives what plain axios does for %j', async (config: any, behaviour) => {
    const server = await startServer(behaviour);
    const plain = globalAxios.create({ httpVersion: 2, baseURL: `http://${server.address}` });
    const results: unknown[] = [];
    for (const axios of [plain, (await start([server])).axios]) {
      const result = await axios.request({ url: '/', ...config }).catch((error) => error);
      const { status, headers, data } = result.response ?? result;
      results.push([
        result.code,
        status,
        { ...headers, date: 0 },
        JSON.stringify(data),
        server.requests.pop(),
      ]);
    }
    expect(results[1]).toEqual(results[0]);
  });

  it('shares one connection, which closes with the app', async () => {
    const server = await startServer();
    const { axios, app } = await start([server]);
    const opened = once(server.server, 'session');
    const config = { http2Options: { sessionTimeout: 60_000 } };
    await Promise.all([axios.get('/', config), axios.get('/', config)]);
    await axios.get('/', config);
    expect(server.sessions).toBe(1);
    const [session] = await opened;
    await Promise.all([once(session, 'close'), app.close()]);
  });

  describe.each<[string, () => Promise<string>]>([
    ['refuses the connection', deadAddress],
    [
      'refuses the stream',
      async () =>
        (
          await startServer(undefined, {
            greet: (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM),
          })
        ).address,
    ],
    [
      'has an untrusted certificate',
      async () => `https://${(await startServer(undefined, { tls: createCertificate() })).address}`,
    ],
  ])('to a server that %s', (_, startFaulty) => {
    it.each([
      ['text', () => 'order'],
      ['a stream', () => Readable.from(['or', 'der'])],
    ])('never left, so a POST of %s moves on', async (_, body) => {
      const sound = await startServer();
      const { axios, client } = await start([await startFaulty(), sound]);
      await axios.post('/', body());
      expect(sound.requests).toMatchObject([{ body: 'order' }]);
      expect(serversOf(client)).toMatchObject([{ failures: 1 }, { failures: 0 }]);
    });
  });

  describe.each<[string, Behaviour]>([
    ['answers 503', reply(503)],
    ['resets the stream', (stream) => stream.close(constants.NGHTTP2_INTERNAL_ERROR)],
    ['cancels the stream', (stream) => stream.close(constants.NGHTTP2_CANCEL)],
    ['ends the session with an error', (stream) => stream.session!.destroy(new Error('broken'))],
    ['hangs up', (_, cut) => cut()],
    ['hangs up in the body', partly((_, cut) => cut())],
    ['gives up the stream in the body', partly((stream) => stream.destroy(new Error('broken')))],
  ])('to a server that reads it and %s', (_, behaviour) => {
    it.each([
      ['GET', 'goes on', 1],
      ['POST', 'does not', 0],
    ])('counts against it, and a %s %s', async (method, _, passedOn) => {
      const servers = [await startServer(behaviour), await startServer()];
      const { axios, client } = await start(servers);
      const result = await axios.request({ url: '/', method }).catch((error) => error);
      expect(result).toMatchObject(passedOn ? { data: 'ok' } : { isAxiosError: true });
      expect(servers.map(({ requests }) => requests.length)).toEqual([1, passedOn]);
      expect(serversOf(client)).toMatchObject([{ failures: 1, inFlight: 0 }, { failures: 0 }]);
    });
  });

  it('has its streamed body rejected when that is cut, and delivered when it is only read late', async () => {
    const server = await startServer(partly((_, cut) => cut()));
    const { axios, client } = await start([server]);
    const open = async () => (await axios.get('/', { responseType: 'stream' })).data;
    await expect(text(await open())).rejects.toMatchObject({ code: 'ECONNRESET' });
    await expect.poll(() => serversOf(client)).toMatchObject([{ failures: 1, inFlight: 0 }]);

    server.handle = (stream, cut) => (
      reply(200, 'x'.repeat(40_000))(stream, cut),
      stream.session!.close()
    );
    const late = await open();
    await delay(100);
    expect(await buffer(late)).toHaveLength(40_000);
  });

  it('to a name takes a new connection after 30 s', async () => {
    const [server, clock] = [await startServer(), new FakeClock()];
    const { axios } = await start(
      [server.address.replace('127.0.0.1', 'localhost')],
      {},
      { clock },
    );
    for (const ms of [29_000, 1000, 0, 0]) {
      await axios.get('/', { http2Options: { sessionTimeout: 60_000 } });
      await clock.advance(ms);
    }
    expect(server.sessions).toBe(2);
  });

  it('meets its timeout', async () => {
    const { axios, client } = await start([await startServer(() => {})]);
    await expect(axios.post('/', 'x', { timeout: 300 })).rejects.toMatchObject({
      code: 'ECONNABORTED',
    });
    expect(serversOf(client)).toMatchObject([{ failures: 1, inFlight: 0 }]);
  });

  it('meets connectTimeoutMs, and then moves on', async () => {
    const mute = net.createServer((socket) => socket.on('error', () => {}).resume());
    await once(mute.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void mute.close());
    const clock = new FakeClock();
    const servers = [
      `https://127.0.0.1:${(mute.address() as AddressInfo).port}`,
      await startServer(),
    ];
    const call = (await start(servers, {}, { clock })).axios.post('/', 'order');
    await once(mute, 'connection');
    await clock.advance(2000);
    expect((await call).data).toBe('ok');
  });

  it('that is cancelled in its upload reaches no handler, and blames nobody', async () => {
    const server = await startServer();
    const { axios, client } = await start([server]);
    const [source, controller] = [new PassThrough(), new AbortController()];
    const call = axios.post('/', source, { signal: controller.signal });
    source.write('part');
    const [stream] = await once(server.server, 'stream');
    const closed = new Promise((resolve) => stream.once('close', resolve));
    controller.abort();
    await expect(call).rejects.toMatchObject({ code: 'ERR_CANCELED' });
    await closed;
    expect([server.requests, serversOf(client)[0].failures]).toEqual([[], 0]);
  });

  it('checks the certificate against hostHeader', async () => {
    const tls = createCertificate('DNS:users.test');
    const server = await startServer(undefined, { tls });
    const { axios } = await start([server], { secure: true, hostHeader: 'users.test' });
    expect((await axios.get('/', { http2Options: { ca: tls.cert } as any })).data).toBe('ok');
    const { host, ':authority': authority } = server.requests[0].headers;
    expect([host, authority]).toEqual([undefined, 'users.test']);
  });

  it.each([
    ['above the last stream never left, and moves on', 1, 1],
    ['that is the last stream may have run, and does not', 3, 0],
  ])('that meets an error GOAWAY, a POST %s', async (_, lastStreamId, passedOn) => {
    const servers = [await startServer(), await startServer()];
    const { axios } = await start(servers);
    const config = { http2Options: { sessionTimeout: 60_000 } };
    await axios.get('/', config);
    servers[0].handle = () => {};
    const call = axios.post('/', 'order', config).catch(() => {});
    await expect.poll(() => servers[0].requests).toHaveLength(2);
    const goAway = Buffer.from([0, 0, 8, 7, 0, 0, 0, 0, 0, 0, 0, 0, lastStreamId, 0, 0, 0, 2]);
    servers[0].sockets[0].write(goAway);
    await call;
    expect(servers[1].requests).toHaveLength(passedOn);
  });

  it.each([
    ['its timeout', {}, { timeout: 1000 }],
    ['a deadline', { deadlineMs: 1000 }, {}],
  ])('retires a connection that stays silent for %s', async (_, options, limit) => {
    const server = await startServer();
    const { axios } = await start([server], { retry: false, ...options });
    const get = () => axios.get('/', { ...limit, http2Options: { sessionTimeout: 60_000 } });
    await get();
    const [silent] = server.sockets;
    const closed = once(silent.unpipe().resume(), 'end');
    await expect(get()).rejects.toMatchObject({ code: 'ECONNABORTED' });
    expect([(await get()).data, server.sessions]).toEqual(['ok', 2]);
    await closed;
  });

  it('retires a silent connection whose callers each give up too soon to tell', async () => {
    const server = await startServer();
    const { axios } = await start([server], { retry: false });
    const config = { http2Options: { sessionTimeout: 60_000 } };
    await axios.get('/', config);
    server.sockets[0].unpipe().resume();
    const sessionsAfterACall = async () => {
      await axios.get('/', { ...config, signal: AbortSignal.timeout(20) }).catch(() => {});
      return server.sessions;
    };
    await expect.poll(sessionsAfterACall).toBe(2);
    expect((await axios.get('/', config)).data).toBe('ok');
  });

  it('closes a connection whose only request Node has refused', async () => {
    const server = await startServer();
    const { axios } = await start([server]);
    const connected = once(server.server, 'session');
    const config = { headers: { connection: 'close' }, http2Options: { sessionTimeout: 200 } };
    await expect(axios.get('/', config)).rejects.toMatchObject({
      code: 'ERR_HTTP2_INVALID_CONNECTION_HEADERS',
    });
    const [session] = await connected;
    await expect.poll(() => session.destroyed).toBe(true);
  });

  it('closes the connection of a server that has left, once its call has ended', async () => {
    const [leaving, staying] = [await startServer(() => {}), await startServer()];
    const { axios, client } = await start([leaving]);
    const arrived = once(leaving.server, 'stream');
    const call = axios.get('/', { http2Options: { sessionTimeout: 60_000 } });
    const [stream] = await arrived;
    const { session } = stream;
    await client.reconfigure('users', { listOfServers: staying.address });
    reply(200)(stream, () => {});
    expect((await call).data).toBe('ok');
    // It is given a second to send what it has left, which is as long as a poll waits by default.
    await expect.poll(() => session.destroyed, { timeout: 10_000 }).toBe(true);
  });

  it.each(['its server leaves', 'the app closes'])(
    'that is still connecting is answered, though %s',
    async (event) => {
      const [leaving, staying] = [await startServer(), await startServer()];
      const { app, axios, client } = await start([leaving.address.replace('127.0.0.1', 'here')]);
      let asked!: () => void;
      const ended = new Promise<void>((resolve) => (asked = resolve)).then(async () => {
        if (event === 'the app closes') await app.close();
        else await client.reconfigure('users', { listOfServers: staying.address });
      });
      const lookup = async () => (asked(), await ended, '127.0.0.1');
      expect((await axios.post('/', 'order', { lookup })).data).toBe('ok');
      expect(leaving.requests).toHaveLength(1);
    },
  );

  it('tells the server of a cancelled upload, though that retires the connection', async () => {
    const server = await startServer();
    const { axios } = await start([server]);
    const [source, controller] = [new PassThrough(), new AbortController()];
    const config = { http2Options: { sessionTimeout: 60_000 }, signal: controller.signal };
    await axios.get('/', config);
    const call = axios.post('/', source, config).catch(() => {});
    source.write('part');
    const [stream] = await once(server.server, 'stream');
    const closed = new Promise((resolve) => stream.once('close', resolve));
    await delay(110);
    controller.abort();
    await Promise.all([call, closed]);
    await axios.get('/', { ...config, signal: undefined });
    expect([stream.rstCode > 0, server.sessions]).toEqual([true, 2]);
  });

  it('keeps a connection on which others are answered while one times out', async () => {
    const server = await startServer(() => {});
    const { axios } = await start([server], { retry: false });
    const config = { http2Options: { sessionTimeout: 60_000 } };
    const controller = new AbortController();
    const slow = axios.get('/', { ...config, signal: controller.signal }).catch(() => {});
    await expect.poll(() => server.requests).toHaveLength(1);
    server.handle = reply(200);
    await axios.get('/', config);
    await delay(110);
    controller.abort();
    await slow;
    await axios.get('/', config);
    expect(server.sessions).toBe(1);
  });

  it('streams a body with the trailers, session and id that plain axios gives', async () => {
    let open!: ServerHttp2Stream;
    const server = await startServer((stream) => {
      (open = stream).respond({ ':status': 200, 'x-a': '1' }, { waitForTrailers: true });
      stream.once('wantTrailers', () => stream.sendTrailers({ 'x-sum': '7' }));
    });
    const plain = globalAxios.create({ httpVersion: 2, baseURL: `http://${server.address}` });
    const results: unknown[] = [];
    for (const axios of [plain, (await start([server])).axios]) {
      const { data } = await axios.get('/', { responseType: 'stream' });
      const { id, statusCode, session, sentHeaders } = data;
      const face = [
        id,
        statusCode,
        data.headers['x-a'],
        session.alpnProtocol,
        sentHeaders[':path'],
      ];
      open.end('body');
      const [[trailers], body] = await Promise.all([once(data, 'trailers'), text(data)]);
      results.push([...face, trailers['x-sum'], body, data.rstCode]);
    }
    expect(results).toEqual(Array(2).fill([1, 200, '1', 'h2c', '/', '7', 'body', 0]));
  });
});
