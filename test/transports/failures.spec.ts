import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import zlib from 'node:zlib';
import axiosStatic from 'axios';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  answer,
  deadAddress,
  dropConnection,
  type Handler,
  neverAnswer,
  startBackend,
} from '../support/backend';
import { createCertificate } from '../support/certificate';
import { UNDER_NOCK } from '../support/transports';
import { onBoth } from './both';

/** Long enough for a request to arrive on a busy machine. */
const timeout = 500;

const partly =
  (then: (socket: net.Socket) => void, headers = {}, part: Buffer | string = 'part'): Handler =>
  (_, response) =>
    response.writeHead(200, headers).write(part, () => then(response.socket!));

const stall = partly(() => {});
const cut = (socket: net.Socket) => void socket.destroy();
const raw =
  (text: string): Handler =>
  (_, response) =>
    response.socket!.end(text);

describe('a server that fails after the request has left', () => {
  const gzip = { 'content-encoding': 'gzip' };

  it.each<[string, Handler, object, string]>([
    ['hangs up', dropConnection, {}, 'ECONNRESET'],
    ['resets', (_, response) => response.socket!.resetAndDestroy(), {}, 'ECONNRESET'],
    ['cuts its headers', raw('HTTP/1.1 200 OK\r\nA: b'), {}, 'ECONNRESET'],
    ['cuts a chunked body', partly(cut), {}, 'ERR_BAD_RESPONSE'],
    ['cuts a sized body', partly(cut, { 'content-length': 9 }), {}, 'ERR_BAD_RESPONSE'],
    [
      'cuts its last sized body',
      partly(cut, { 'content-length': 9, connection: 'close' }),
      {},
      'ERR_BAD_RESPONSE',
    ],
    ['cuts its last chunked body', partly(cut, { connection: 'close' }), {}, 'ERR_BAD_RESPONSE'],
    ['cuts a compressed body', partly(cut, gzip, zlib.gzipSync('a')), {}, 'ECONNRESET'],
    [
      'sends too many headers',
      answer(200, '', { big: 'x'.repeat(20_000) }),
      {},
      'HPE_HEADER_OVERFLOW',
    ],
    ['does not speak HTTP', raw('HTTP/1.1 abc\r\n\r\n'), {}, 'HPE_*'],
    ['never answers', neverAnswer, { timeout }, 'ECONNABORTED'],
    [
      'never answers, clarified',
      neverAnswer,
      { timeout, timeoutErrorMessage: 'late', transitional: { clarifyTimeoutError: true } },
      'ETIMEDOUT',
    ],
    ['stalls in its body', stall, { timeout }, 'ERR_BAD_RESPONSE'],
    ['stalls, without redirects', stall, { timeout, maxRedirects: 0 }, 'ECONNABORTED'],
  ])('%s', async (_, handler, call, code) => {
    const servers = [await startBackend(handler), await startBackend()];
    const post = await onBoth({ servers }, { method: 'POST', ...call });
    expect(post).toMatchObject({ error: { code }, attempts: [1, 0], failures: [1, 0] });
    if ('timeout' in call) return;
    expect(await onBoth({ servers }, call)).toMatchObject({ status: 200, attempts: [1, 1] });
  });

  it.each([
    ['cuts', partly(cut), 1],
    // A quiet stream that reaches its caller's timeout is no fault of the server.
    ['stalls in', stall, 0],
  ])('%s a streamed body', async (_, handler, failures) => {
    const servers = [await startBackend(handler)];
    const result = await onBoth({ servers }, { responseType: 'stream', timeout });
    expect(result).toMatchObject({ data: { broke: { code: 'ECONNRESET' } }, failures: [failures] });
  });

  it.skipIf(UNDER_NOCK)('is not timed out while its body still drips', async () => {
    const drip: Handler = (_, response) => {
      let left = 30;
      const timer = setInterval(() => (left-- ? response.write('x') : response.end()), 40);
      response.once('close', () => clearInterval(timer));
    };
    const { data } = await onBoth({ servers: [await startBackend(drip)] }, { timeout: 1000 });
    expect(data).toHaveLength(30);
  });
});

describe('a request that never leaves', () => {
  const secure = { secure: true };

  function trust(ca: string) {
    https.globalAgent.options.ca = ca;
    onTestFinished(() => {
      delete https.globalAgent.options.ca;
    });
  }

  it('is refused, and a POST goes on to the next server', async () => {
    const dead = await deadAddress();
    const { error } = await onBoth({ servers: [dead] });
    expect(error).toMatchObject({ code: 'ECONNREFUSED', cause: { syscall: 'connect' } });
    const post = await onBoth({ servers: [dead, await startBackend()] }, { method: 'POST' });
    expect(post).toMatchObject({ status: 200, failures: [1, 0] });
  });

  it('meets connectTimeoutMs in a handshake that gets no answer', async () => {
    const mute = net.createServer((socket) => socket.on('error', () => {}).resume());
    await once(mute.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void mute.close());
    const address = `https://127.0.0.1:${(mute.address() as net.AddressInfo).port}`;
    const client = { connectTimeoutMs: timeout };
    expect((await onBoth({ servers: [address], client })).error.code).toBe('ETIMEDOUT');
    const post = await onBoth(
      { servers: [address, await startBackend()], client },
      { method: 'POST' },
    );
    expect(post.status).toBe(200);
  });

  it('meets an untrusted certificate, and a POST goes on to the next server', async () => {
    const good = createCertificate();
    trust(good.cert);
    const servers = [
      await startBackend(undefined, createCertificate()),
      await startBackend(undefined, good),
    ];
    const { error } = await onBoth({ servers: servers.slice(0, 1), client: secure });
    expect(error.code).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
    const post = await onBoth({ servers, client: secure }, { method: 'POST' });
    expect(post).toMatchObject({ status: 200, failures: [1, 0] });
  });

  it('has the certificate checked against hostHeader, after a redirect too', async () => {
    const certificate = createCertificate('DNS:users.test');
    trust(certificate.cert);
    const handler: Handler = ({ url }, response) =>
      url === '/'
        ? response.writeHead(302, { location: '/name' }).end()
        : response.end((response.socket as any).servername);
    const servers = [await startBackend(handler, certificate)];
    for (const url of ['/name', '/']) {
      const named = await onBoth(
        { servers, client: { ...secure, hostHeader: 'users.test:8443' } },
        { url },
      );
      expect(named.data).toBe('users.test');
    }
    for (const hostHeader of [undefined, 'other.test']) {
      const { error } = await onBoth({ servers, client: { ...secure, hostHeader } });
      expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
    }
  });
});

describe('cancellation', () => {
  const bySignal = () => {
    const controller = new AbortController();
    return { config: { signal: controller.signal }, cancel: () => controller.abort() };
  };
  const byToken = () => {
    const { token, cancel } = axiosStatic.CancelToken.source();
    return { config: { cancelToken: token }, cancel: () => cancel('enough') };
  };

  describe.each([
    ['a signal', bySignal, 'canceled'],
    ['a token', byToken, 'enough'],
  ])('by %s', (_, source, message) => {
    it.each([
      ['before the answer', {}],
      ['in the body', {}],
      ['in a stream', { responseType: 'stream' as const }],
    ])('%s closes the connection and blames nobody', async (when, call) => {
      const server = await startBackend();
      let closed = 0;
      const result = await onBoth({ servers: [server] }, async (axios) => {
        const { config, cancel } = source();
        server.handler = (request, response) => {
          response.once('close', () => closed++);
          if (when === 'before the answer') cancel();
          else partly(when === 'in the body' ? cancel : () => {})(request, response);
        };
        const response = await axios.get('/', { ...config, ...call });
        response.data.once('data', cancel);
        return response;
      });
      expect(result.error ?? result.data.broke).toMatchObject({ code: 'ERR_CANCELED', message });
      expect(result.failures).toEqual([0]);
      await expect.poll(() => closed).toBe(2);
    });
  });

  it('by a deadline', async () => {
    const servers = [await startBackend(neverAnswer)];
    const { error } = await onBoth({ servers }, { loadBalancer: { deadlineMs: timeout } });
    expect(error.code).toBe('ECONNABORTED');
  });

  it('of the copy that loses a hedge', async () => {
    let closed = 0;
    const slow = await startBackend((_, response) => response.once('close', () => closed++));
    const scene = {
      servers: [slow, await startBackend()],
      client: { hedge: { afterMs: timeout } },
    };
    expect(await onBoth(scene)).toMatchObject({ status: 200, attempts: [1, 1], failures: [0, 0] });
    await expect.poll(() => closed).toBe(2);
  });
});
