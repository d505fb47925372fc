// Where `client.fetch` does more than the global one, which was made for browsers.
import type { Socket } from 'node:net';
import { PassThrough, Readable } from 'node:stream';
import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startUsers } from '../support/app';
import { answer, deadAddress, type Handler, startBackend } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

const movedBy =
  (status: number, location = '/end'): Handler =>
  (request, response) =>
    (request.url === '/' ? answer(status, '', { location }) : answer(200))(request, response);

const post = (body, headers = {}): RequestInit => ({
  method: 'POST',
  body,
  headers,
  duplex: 'half',
});

describe.each(TRANSPORTS)('fetch with %s', (_, module) => {
  async function start(handler?: Handler, options = {}, more = {}) {
    const backend = await startBackend(handler);
    const { client } = await startUsers([backend], options, {}, { ...module(), ...more });
    return { backend, client, fetch: client.fetch };
  }

  it('works where a polyfill is the global fetch', async () => {
    vi.stubGlobal('fetch', () => Promise.reject(new Error('sent to DNS')));
    onTestFinished(() => void vi.unstubAllGlobals());
    const { fetch, backend } = await start();
    expect(await (await fetch('http://users/')).text()).toBe(backend.address);
  });

  it('sends its own Host, ahead of hostHeader, and not to another origin', async () => {
    const other = await startBackend();
    const moved = movedBy(302, `http://${other.address}/end`);
    const { fetch, backend } = await start(moved, { hostHeader: 'users.test' });
    await fetch('http://users/', { headers: { Host: 'tenant.test' } });
    const hosts = [backend, other].map(({ requests }) => requests[0].headers.host);
    expect(hosts).toEqual(['tenant.test', other.address]);
  });

  // Node 22's global fetch refuses this once undici 8 is loaded, so it is nothing to compare with.
  it("sends text with the caller's own Content-Length", async () => {
    const { fetch, backend } = await start();
    await fetch('http://users/', post('text', { 'content-length': '4' }));
    expect(backend.requests).toMatchObject([
      { headers: { 'content-length': '4' }, body: Buffer.from('text') },
    ]);
  });

  const FORWARDED = [
    { 'keep-alive': 'timeout=5' },
    { 'transfer-encoding': 'chunked' },
    { expect: '100-continue' },
  ];

  it.each(FORWARDED)('passes on %j, with text and with a stream', async (headers) => {
    const { fetch, backend } = await start();
    for (const body of ['order', Readable.from([Buffer.from('order')])])
      expect((await fetch('http://users/', post(body, headers))).status).toBe(200);
    const sent = { headers: UNDER_NOCK ? {} : headers, body: Buffer.from('order') };
    expect(backend.requests).toMatchObject([sent, sent]);
  });

  it('under strictFetch, drops Host and refuses those', async () => {
    const { fetch, backend } = await start(undefined, {}, { strictFetch: true });
    await fetch('http://users/', { headers: { host: 'tenant.test' } });
    for (const headers of FORWARDED) {
      await expect(fetch('http://users/', post('order', headers))).rejects.toMatchObject({
        name: 'TypeError',
        cause: { message: `invalid ${Object.keys(headers)[0]} header` },
      });
    }
    expect(backend.requests).toMatchObject([{ headers: { host: backend.address } }]);
  });

  it.each([401, 407, 421])('gives a POST its %i, having sent it once', async (status) => {
    const { fetch, backend } = await start(answer(status, 'no'));
    const response = await fetch('http://users/', post('order'));
    expect([response.status, await response.text(), backend.requests.length]).toEqual([
      status,
      'no',
      1,
    ]);
  });

  it.each([
    ['a Buffer', () => Buffer.from('order')],
    ['an ArrayBuffer', () => new TextEncoder().encode('order').buffer],
    ['a short stream', () => new Blob(['or', 'der']).stream()],
  ])('sends %s again after a 307, here or elsewhere', async (_, body) => {
    const other = await startBackend(movedBy(308));
    const { fetch } = await start(movedBy(307, `http://${other.address}/`));
    expect((await fetch('http://users/', post(body()))).status).toBe(200);
    expect(other.requests.map(({ body }) => String(body))).toEqual(['order', 'order']);
  });

  it.skipIf(UNDER_NOCK).each([
    [303, ''],
    [307, 'order'],
  ])('closes the connection of an upload that a %i has interrupted', async (status, arrived) => {
    const { fetch, backend } = await start();
    const [onRequest] = backend.server.listeners('request');
    const body = new PassThrough();
    let first: Socket | undefined;
    backend.server.removeAllListeners('request').on('request', (request, response) => {
      if (first) return (body.end('der'), onRequest(request, response));
      first = request.socket;
      response.writeHead(status, { location: '/end', 'content-length': 0 }).end();
    });
    body.write('or');
    expect((await fetch('http://users/', post(body))).status).toBe(200);
    expect(backend.requests.map(({ body }) => String(body))).toEqual([arrived]);
    await expect.poll(() => first!.destroyed).toBe(true);
  });

  it('sends the text of an lb:// Request with its length, and again after a 503', async () => {
    const { fetch, backend } = await start(answer(503), {
      retry: { sameServer: 1, nextServer: 0 },
    });
    await fetch(new Request('lb://users/', { method: 'PUT', body: 'order' }));
    const sent = { headers: { 'content-length': '5' }, body: Buffer.from('order') };
    expect(backend.requests).toMatchObject([sent, sent]);
  });

  it('says why a long stream cannot follow a 307', async () => {
    const { fetch, backend } = await start(movedBy(307));
    const body = Readable.from(Array(9).fill(Buffer.alloc(2 ** 20)));
    await expect(fetch('http://users/', post(body))).rejects.toMatchObject({
      cause: { message: 'a stream of more than 8 MiB cannot be sent again after a 307' },
    });
    expect(backend.requests).toHaveLength(1);
  });

  // Node's own fetch tells the origin under the first, and nothing under the second.
  it.each<[RequestInit['referrerPolicy'], string | undefined]>([
    ['no-referrer', undefined],
    ['same-origin', 'http://users/from'],
  ])('obeys the referrer policy %s', async (referrerPolicy, referer) => {
    const { fetch, backend } = await start();
    await fetch('http://users/', { referrer: 'http://users/from', referrerPolicy });
    expect(backend.requests[0].headers.referer).toBe(referer);
  });

  it('gives a response whose headers can be changed', async () => {
    const { headers } = await (await start()).fetch('http://users/');
    headers.set('x-seen', '1');
    expect(headers.get('x-seen')).toBe('1');
  });

  it('keeps the ? of an empty query', async () => {
    const { fetch, backend } = await start(movedBy(302, '/end?'));
    await fetch('http://users/echo?#part');
    expect((await fetch('http://users/')).url).toBe('http://users/end?');
    // nock rebuilds the path.
    if (!UNDER_NOCK)
      expect(backend.requests.map(({ url }) => url)).toEqual(['/echo?', '/', '/end?']);
  });

  it.each(['gzip', 'gzip, gzip'])('rejects plain text that claims to be %s', async (encoding) => {
    const { fetch, client } = await start(
      answer(200, 'plain text', { 'content-encoding': encoding }),
    );
    await expect((await fetch('http://users/')).text()).rejects.toThrow('terminated');
    await expect.poll(() => serversOf(client)).toMatchObject([{ inFlight: 0 }]);
  });

  it.skipIf(UNDER_NOCK)('rejects an answer that switches protocols', async () => {
    const head = 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: other\r\n\r\n';
    const { fetch } = await start((_, response) => response.socket!.write(head));
    await expect(fetch('http://users/')).rejects.toThrow('fetch failed');
  });

  it('keeps its deadline while it reads a body for its integrity', async () => {
    const clock = new FakeClock();
    const { fetch, client } = await start(
      (_, response) => response.write('a'),
      { deadlineMs: 100 },
      { clock },
    );
    let hasHeaders = false;
    const balancer = await client.getLoadBalancer('users');
    const run = balancer.run.bind(balancer);
    vi.spyOn(balancer, 'run').mockImplementation((...call) =>
      run(...call).finally(() => (hasHeaders = true)),
    );
    const call = fetch('http://users/', { integrity: 'sha256-AAAA' }).catch((error) => error);
    await expect.poll(() => hasHeaders).toBe(true);
    await clock.advance(100);
    expect(await call).toMatchObject({ cause: { code: 'ERR_DEADLINE_EXCEEDED' } });
  });
});

describe.skipIf(UNDER_NOCK)('a mock by address that refuses all else answers fetch:', () => {
  const ask = async (address: string) =>
    (await (await startUsers([address])).client.fetch('http://users/42')).text();

  it('msw', async () => {
    const address = await deadAddress();
    const server = setupServer(http.get(`http://${address}/42`, () => HttpResponse.text('mocked')));
    server.listen({ onUnhandledRequest: 'error' });
    onTestFinished(() => server.close());
    expect(await ask(address)).toBe('mocked');
  });

  it('nock', async () => {
    const [{ default: nock }, address] = [await import('nock'), await deadAddress()];
    onTestFinished(() => nock.restore());
    nock.disableNetConnect();
    nock(`http://${address}`).get('/42').reply(200, 'mocked');
    expect(await ask(address)).toBe('mocked');
  });
});
