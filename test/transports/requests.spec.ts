import http from 'node:http';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import FormDataPackage from 'form-data';
import { describe, expect, it } from 'vitest';
import { answer, startBackend } from '../support/backend';
import { UNDER_NOCK } from '../support/transports';
import { onBoth } from './both';

const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;

async function sent(call, scene = {}) {
  const { received } = await onBoth({ servers: [await startBackend()], ...scene }, call);
  expect(received).toHaveLength(1);
  return received[0];
}

describe('what undici sends', () => {
  it.each(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])('%s', async (method) => {
    expect(await sent({ method })).toMatchObject({ method, body: '' });
    expect(await sent({ method, data: 'x' })).toMatchObject({ method, body: 'x' });
  });

  it.each([
    ['JSON', { a: 'é' }, '{"a":"Ã©"}'],
    ['a Buffer', Buffer.from([0, 255]), '\x00\xff'],
    ['a typed array', new Uint8Array([1, 2]), '\x01\x02'],
    ['URLSearchParams', new URLSearchParams({ a: 'b c' }), 'a=b+c'],
    ['an empty string', '', ''],
    ['a megabyte', 'x'.repeat(2 ** 20), 'x'.repeat(2 ** 20)],
  ])('a body of %s', async (_, data, body) => {
    expect((await sent({ method: 'POST', data })).body).toBe(body);
  });

  it.each([
    [{ url: '/a b/../é?q=ü|#part' }, '/%C3%A9?q=%C3%BC|'],
    [{ url: 'http://users' }, '/'],
    [{ url: 'http://users//twice' }, '//twice'],
    [
      { url: '/?a=1#part', params: { b: [2, 3], c: 'x y', d: null } },
      '/?a=1&b%5B%5D=2&b%5B%5D=3&c=x+y',
    ],
    [{ params: new URLSearchParams('a=1&a=2') }, '/?a=1&a=2'],
    [{ params: { a: 1 }, paramsSerializer: () => 'own' }, '/?own'],
  ])('the path of %j', async (call, url) => {
    // Older versions of axios leave brackets as they are.
    expect((await sent(call)).url.replaceAll('[]', '%5B%5D')).toBe(url);
  });

  it.each([
    [{ auth: { username: 'é', password: 'p:w' } }, basic('é:p:w')],
    [{ url: 'http://a:b@users/' }, basic('a:b')],
    [{ url: 'http://a:b@users/', auth: { username: 'c', password: '' } }, basic('c:')],
    [{ auth: { username: 'a', password: 'b' }, headers: { authorization: 'x' } }, basic('a:b')],
    [{ headers: { Authorization: 'Bearer x' } }, 'Bearer x'],
  ])('the credentials of %j', async (call, authorization) => {
    expect((await sent(call)).headers.authorization).toBe(authorization);
  });

  it('the caller’s headers over the defaults, and none that are switched off', async () => {
    const own = { 'user-agent': 'me', 'Accept-Encoding': false, Accept: null, n: 1, l: 'é', e: '' };
    const { headers } = await sent({ headers: own });
    expect(headers).toEqual({
      host: expect.any(String),
      connection: 'keep-alive',
      'user-agent': 'me',
      n: '1',
      l: 'é',
      e: '',
    });
  });

  it('hostHeader, and what a transformer adds', async () => {
    const transformRequest = (request) => void request.headers.set('x-added', 'yes');
    const scene = {
      client: { hostHeader: 'a.test' },
      module: { transformers: [{ transformRequest }] },
    };
    expect((await sent({}, scene)).headers).toMatchObject({ host: 'a.test', 'x-added': 'yes' });
  });

  it('a body at its limit, with its length given', async () => {
    const call = { method: 'PUT', data: 'abc', maxBodyLength: 3, headers: { 'Content-Length': 3 } };
    expect((await sent(call)).body).toBe('abc');
  });

  it('any path, params, header and body', async () => {
    const text = fc.string({ unit: 'grapheme' });
    const calls = fc.record({
      method: fc.constantFrom('GET', 'POST', 'DELETE'),
      url: text.map((path) => `/p${path}`),
      params: fc.dictionary(fc.string(), fc.oneof(text, fc.array(fc.integer())), { maxKeys: 3 }),
      headers: fc.record({ 'x-any': fc.string() }),
      data: fc.option(text),
    });
    const servers = [await startBackend()];
    for (const call of fc.sample(calls, { seed: 7, numRuns: 25 })) {
      expect((await onBoth({ servers }, call)).status).toBe(200);
    }
  });
});

describe('what goes through axios’s adapter', () => {
  const form = () => {
    const data = new FormDataPackage();
    data.setBoundary('fixed');
    data.append('a', 'b');
    return data;
  };

  it.each<[string, () => object]>([
    ['a stream', () => ({ method: 'POST', data: Readable.from(['a', 'b']) })],
    ['a form', () => ({ method: 'POST', data: form() })],
    ['a blob', () => ({ method: 'POST', data: new Blob(['a']) })],
    ['an empty Buffer', () => ({ method: 'DELETE', data: Buffer.alloc(0) })],
    ['an own agent', () => ({ httpAgent: new http.Agent() })],
    ['an own transport', () => ({ transport: http })],
    ['an own lookup', () => ({ lookup: async () => '127.0.0.1' })],
    ['upload progress', () => ({ method: 'PUT', data: 'a', onUploadProgress() {} })],
    ['download progress', () => ({ onDownloadProgress() {} })],
    ['a rate limit', () => ({ maxRate: 1e9 })],
    ['a rare method', () => ({ method: 'PURGE' })],
    ['a timeout as text', () => ({ timeout: '20000' })],
    ['Connection', () => ({ headers: { Connection: 'close' } })],
    [
      'Transfer-Encoding',
      () => ({
        method: 'PUT',
        data: 'a',
        headers: { 'Transfer-Encoding': 'chunked', 'Content-Length': false },
      }),
    ],
    ['a list of header values', () => ({ headers: { cookie: ['a=1', 'b=2'] } })],
    ['encoded credentials', () => ({ url: 'http://a%40b:c@users/' })],
  ])('%s', async (_, config) => {
    const scene = { servers: [await startBackend()], via: 'axios' as const };
    const { status } = await onBoth(scene, (axios) => axios.request({ url: '/', ...config() }));
    expect(status).toBe(200);
  });

  // What becomes of these depends on the version of axios, and on nock.
  it.each([{ headers: { name: 'a✓' } }, { httpVersion: 3 }, { url: 'http://a%:b@users/' }])(
    '%j',
    async (call: any) => {
      const { failures } = await onBoth({ servers: [await startBackend()], via: 'axios' }, call);
      expect(failures).toEqual([0]);
    },
  );

  it.each([
    [{ method: 'POST', data: 'abcd', maxBodyLength: 3 }, 'ERR_BAD_REQUEST'],
    [{ method: 'POST', data: {}, transformRequest: [] }, 'ERR_BAD_REQUEST'],
    [{ headers: { 'bad name': 'x' } }, 'ERR_INVALID_HTTP_TOKEN'],
    [{ params: { a: 1 }, paramsSerializer: () => 'a b' }, 'ERR_UNESCAPED_CHARACTERS'],
  ])('the faulty request %j', async (call: any, code) => {
    const result = await onBoth({ servers: [await startBackend()], via: 'axios' }, call);
    expect(result).toMatchObject({ error: { code }, received: [], failures: [0] });
  });

  it('an own adapter', async () => {
    const adapter = async (config) => ({ status: 200, data: 'mock', headers: {}, config }) as any;
    const result = await onBoth({ servers: [await startBackend()], via: 'axios' }, { adapter });
    expect(result).toMatchObject({ data: 'mock', received: [] });
  });

  it.skipIf(UNDER_NOCK)('a proxy', async () => {
    const [server, proxy] = [await startBackend(), await startBackend(answer(200, 'proxied'))];
    const call = { proxy: { protocol: 'http', host: '127.0.0.1', port: proxy.port } };
    expect((await onBoth({ servers: [server], via: 'axios' }, call)).data).toBe('proxied');
  });

  it('a request that a transformer has sent elsewhere', async () => {
    const [server, other] = [await startBackend(), await startBackend(answer(200, 'other'))];
    const transformRequest = (request) => ({ ...request, url: `http://${other.address}/` });
    const module = { transformers: [{ transformRequest }] };
    expect((await onBoth({ servers: [server], module, via: 'axios' })).data).toBe('other');
  });
});
