import zlib from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { answer, type Handler, startBackend } from '../support/backend';
import { axiosSince } from '../support/transports';
import { onBoth } from './both';

const bytes =
  (body: Buffer, headers = {}, status = 200): Handler =>
  (_, response) =>
    response.writeHead(status, headers).end(body);

const raw =
  (text: string): Handler =>
  (_, response) =>
    response.socket!.end(text, 'latin1');

const got = async (handler: Handler, call = {}) =>
  onBoth({ servers: [await startBackend(handler)] }, call);

describe('bodies', () => {
  it.each([
    [{}, { a: 'é' }],
    [{ responseType: 'json' }, { a: 'é' }],
    [{ responseType: 'text' }, '{"a":"é"}'],
    [{ responseType: 'blob' }, '{"a":"é"}'],
    [{ responseType: 'text', responseEncoding: 'latin1' }, '{"a":"Ã©"}'],
    [{ responseType: 'arraybuffer' }, { hex: '7b2261223a22c3a9227d' }],
    [{ responseType: 'stream' }, { streamed: '{"a":"é"}' }],
  ])('%j', async (call, data) => {
    expect((await got(answer(200, '{"a":"é"}'), call)).data).toEqual(data);
  });

  it('without a byte order mark', async () => {
    expect((await got(answer(200, '\ufeff[1]'))).data).toEqual([1]);
  });

  it('in an unknown encoding', async () => {
    const { error } = await got(answer(200, 'a'), { responseEncoding: 'none' });
    expect(error.code).toBe('ERR_UNKNOWN_ENCODING');
  });

  it.each(['text', 'stream'])('of 4 MiB, as %s', async (responseType) => {
    const body = 'abcd'.repeat(2 ** 20);
    const { data } = await got(answer(200, body), { responseType });
    expect((data.streamed ?? data) === body).toBe(true);
  });

  it('that end with the connection', async () => {
    expect((await got(raw('HTTP/1.0 200 OK\r\n\r\nall of it'))).data).toBe('all of it');
  });

  // Before version 9, Node's parser waits for the body of such a 204.
  it.each(parseInt(process.versions.llhttp!) >= 9 ? [204, 304] : [304])(
    'absent from a %i that gives a length',
    async (status) => {
      const handler = answer(status, '', { 'content-length': 5 });
      expect(await got(handler, { validateStatus: null })).toMatchObject({ status, data: '' });
    },
  );
});

describe('compression', () => {
  const text = 'words '.repeat(100_000);
  const gzip = { 'content-encoding': 'gzip' };

  describe.each(['text', 'stream'])('as %s', (responseType) => {
    it.each([
      ['gzip', zlib.gzipSync],
      ['X-GZIP', zlib.gzipSync],
      ['compress', zlib.gzipSync],
      ['deflate', zlib.deflateSync],
      ['deflate', zlib.deflateRawSync],
      ['br', zlib.brotliCompressSync],
    ])('%s', async (encoding, compress) => {
      const handler = bytes(compress(text), { 'content-encoding': encoding });
      const { data, headers } = await got(handler, { responseType });
      expect((data.streamed ?? data) === text).toBe(true);
      expect(headers).not.toHaveProperty('content-encoding');
    });

    it('that is corrupt', async () => {
      const { error, data } = await got(answer(200, 'not gzip', gzip), { responseType });
      expect((error ?? data.broke).code).toBe('Z_DATA_ERROR');
    });
  });

  it('is left alone when unknown or switched off', async () => {
    const unknown = await got(answer(200, 'a', { 'content-encoding': 'constructor' }));
    expect(unknown).toMatchObject({ data: 'a', headers: { 'content-encoding': 'constructor' } });
    const off = await got(answer(200, 'a', gzip), { decompress: false });
    expect(off).toMatchObject({ data: 'a', headers: gzip });
  });

  it.each([
    [200, 'GET'],
    [200, 'HEAD'],
    [204, 'GET'],
    [304, 'GET'],
  ])('of an empty %i to %s', async (status, method) => {
    expect((await got(answer(status, '', gzip), { method, validateStatus: null })).data).toBe('');
  });
});

describe('maxContentLength', () => {
  // Older versions of axios put no limit on a stream.
  describe.each(axiosSince(22) ? ['text', 'stream'] : ['text'])('as %s', (responseType) => {
    it.each([
      ['plain', answer(200, 'x'.repeat(1000))],
      ['decoded', bytes(zlib.gzipSync('x'.repeat(1000)), { 'content-encoding': 'gzip' })],
    ])('counts the %s bytes', async (_, handler) => {
      const within = await got(handler, { responseType, maxContentLength: 1000 });
      expect(within.data.streamed ?? within.data).toHaveLength(1000);
      const above = await got(handler, { responseType, maxContentLength: 999 });
      expect((above.error ?? above.data.broke).message).toMatch('size of 999 exceeded');
      expect(above.failures).toEqual([0]);
    });
  });
});

describe('status and headers', () => {
  it.each([
    [404, 'ERR_BAD_REQUEST'],
    [500, 'ERR_BAD_RESPONSE'],
    [302, axiosSince(22) ? 'ERR_BAD_RESPONSE' : undefined],
  ])('%i is an error with its body', async (status, code) => {
    const { error } = await got(answer(status, '{"why":1}'));
    expect(error).toMatchObject({ code, status, response: { data: { why: 1 } } });
  });

  it('validateStatus decides', async () => {
    const result = await got(answer(500), { validateStatus: (status) => status === 500 });
    expect(result).toMatchObject({ status: 500, failures: [1] });
  });

  it('repeated, padded and non-ASCII headers', async () => {
    const lines = ['Set-Cookie: a=1', 'X-A: 1', 'x-a: 2', 'ETag: 1', 'ETag: 2', 'Cookie: a'];
    lines.push('Cookie: b', 'X-Pad:  x \t', 'X-Empty:', 'X-Bytes: \xc3\xa0', 'Constructor: c');
    const result = await got(raw(`HTTP/1.1 200 Fine\r\n${lines.join('\r\n')}\r\n\r\n`));
    expect(result.statusText).toBe('Fine');
    expect(result.headers).toMatchObject({
      'set-cookie': ['a=1'],
      'x-a': '1, 2',
      etag: '1',
      cookie: 'a; b',
      'x-pad': 'x',
      'x-bytes': '\xc3\xa0',
    });
  });

  it('early hints and trailers are passed over', async () => {
    const result = await got((_, response) => {
      response.writeEarlyHints({ link: '</a.css>; rel=preload' });
      response.writeHead(200, { trailer: 'x-sum' }).write('body');
      response.addTrailers({ 'x-sum': '1' });
      response.end();
    });
    expect(result).toMatchObject({ status: 200, data: 'body' });
  });
});
