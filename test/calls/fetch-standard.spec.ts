import { createHash } from 'node:crypto';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { startUsers } from '../support/app';
import { answer, type Handler, startBackend } from '../support/backend';
import { TRANSPORTS, UNDER_NOCK } from '../support/transports';

const raw =
  (...lines: string[]): Handler =>
  (_, response) =>
    response.socket!.end(`HTTP/1.1 ${lines.join('\r\n')}\r\nConnection: close\r\n\r\nbody`);

const encoded =
  (encoding: string, body: Buffer): Handler =>
  (_, response) =>
    response
      .writeHead(200, { 'content-encoding': encoding, 'content-length': body.length })
      .end(body);

const routes: Record<string, Handler> = {
  '/json': answer(200, '{"a":"ü"}', {
    'content-type': 'application/json',
    'set-cookie': ['a=1', 'b=2'],
  }),
  '/gzip': encoded('gzip', gzipSync('zipped')),
  '/raw-deflate': encoded('deflate', deflateRawSync('bare')),
  '/unknown': encoded('gzip, other', Buffer.from('as it is')),
  '/layers': encoded('deflate, br', brotliCompressSync(deflateSync('twice'))),
  // Left open, because the global fetch of Node 20 hangs on one that is complete.
  '/corrupt': (_, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).write('not gzip'),
  '/large': answer(200, 'x'.repeat(1_000_000)),
  '/empty': answer(204),
  '/unchanged': answer(304),
  '/missing': answer(404, 'none'),
  '/odd': answer(999, 'denied'),
  '/phrase': raw('200 Très bien ✓'),
  '/repeated': raw('200 OK', 'ETag: 1', 'ETag: 2', 'X-Bytes: à'),
  '/hints': (_, response) => (
    response.writeEarlyHints({ link: '</a>; rel=preload' }),
    response.end('late')
  ),
  '/garbage': raw('abc'),
  '/choices': answer(300, 'choose', { location: '/json' }),
  '/nowhere': answer(302, 'no location'),
  '/loop': answer(302, '', { location: '/loop' }),
  '/accent': raw('302 Found', 'Location: /json?é'),
  '/invalid': answer(302, '', { location: 'http://[' }),
  '/ftp': answer(302, '', { location: 'ftp://127.0.0.1/' }),
  ...Object.fromEntries(
    [301, 302, 303, 307, 308].map((status) => [
      `/${status}`,
      answer(status, 'moved', { location: '/json#part' }),
    ]),
  ),
  '/hangup': (_, response) => response.destroy(),
  '/cut': (_, response) =>
    response.writeHead(200, { 'content-length': 9 }).write('a', () => response.destroy()),
};

const stream = () => new Blob(['stre', 'amed']).stream();
const post = (body, more = {}) => ({ method: 'POST', body, duplex: 'half', ...more });
const sha256 = (text: string) => `sha256-${createHash('sha256').update(text).digest('base64')}`;

function form() {
  const data = new FormData();
  data.append('file', new Blob(['payload']), 'a.txt');
  return data;
}

type Call = (fetch: typeof globalThis.fetch, origin: string) => Promise<Response>;
type Case = [name: string, call: Call];

const at = (path: string, init: any = {}, name = JSON.stringify(init)): Case => [
  `${path} with ${name}`,
  (fetch, origin) => fetch(origin + path, typeof init === 'function' ? init(origin) : init),
];

const CASES: Case[] = [
  ...Object.keys(routes).map((path) => at(path)),
  ...['HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND', 'CONNECT'].map((method) =>
    at('/json', { method }),
  ),
  ...[301, 302, 303, 307, 308].map((status) => at(`/${status}`, post('text'))),
  ...['manual', 'error', 'other'].map((redirect) => at('/302', { redirect })),
  at('/json?a=ü b#part'),
  at('/json', post('text', { headers: { accept: 'text/x', 'x-a': 'à' } })),
  at('/json', post('')),
  at('/json', post('text', { method: 'DELETE' })),
  at('/json', { method: 'PUT', body: new Uint8Array([1, 2]) }),
  at('/json', post(new URLSearchParams({ a: 'b c' })), 'URLSearchParams'),
  at('/307', post(new Blob(['a'], { type: 'text/x' })), 'a Blob'),
  at('/json', () => post(form()), 'a form'),
  ...['POST', 'DELETE', 'OPTIONS'].map((method) =>
    at('/json', () => post(stream(), { method }), `a stream in a ${method}`),
  ),
  at('/303', () => post(stream()), 'a stream'),
  at(
    '/json',
    () => post(stream(), { headers: { 'content-length': '8' } }),
    'a stream and its length',
  ),
  at(
    '/json',
    () => post(stream(), { headers: { 'content-length': '9' } }),
    'a stream that is too short',
  ),
  at('/json', { body: 'in a GET' }),
  // Arguments that are read without a `Request`, and their nearest neighbours that are not.
  ...['text', '', 'ü \ud800', null, 7].map((body) => at('/307', { method: 'POST', body })),
  at('/json', { method: 'PUT', body: '{}', headers: { 'Content-Type': ' application/json ' } }),
  at('/json', { method: 'post', body: 'text' }),
  at('/json', { method: 'HEAD', body: 'in a GET or HEAD' }),
  at('/json', () => ({ signal: new AbortController().signal, cache: undefined }), 'a signal'),
  at('/json', { signal: 'none' }),
  at('/json', { headers: null }),
  at('/json', () => Object.create({ method: 'POST', cache: 'reload' }), 'inherited members'),
  at('/json', () => null, 'null'),
  at('/json', { headers: { range: 'bytes=0-1' } }),
  at('/json', { headers: { 'if-none-match': '"1"', set: 'a', get: 'b' } }),
  at('/json', post('text', { headers: { 'content-length': 'x' } })),
  at('/json', { headers: { 'bad name': '1' } }),
  at('/json', {
    headers: [
      ['x-a', '1'],
      ['x-a', '2'],
    ],
  }),
  ...['no-store', 'no-cache', 'reload', 'force-cache'].map((cache) => at('/json', { cache })),
  ...['strict-origin-when-cross-origin', 'origin', 'unsafe-url'].flatMap((referrerPolicy) => [
    at('/302', (origin) => ({ referrer: `${origin}/from?a#b`, referrerPolicy }), referrerPolicy),
    at('/json', { referrer: 'http://other.invalid/from', referrerPolicy }),
  ]),
  at('/json', { signal: null }),
  at('/json', { signal: AbortSignal.abort() }, 'an aborted signal'),
  at('/json', (origin) => ({ referrer: `${origin}/from` }), 'a referrer'),
  at('/gzip', { integrity: sha256('zipped') }),
  at('/gzip', { integrity: sha256('other') }),
  at('/gzip', { integrity: `${sha256('other')} ${sha256('zipped')}` }),
  at('/gzip', { integrity: `${sha256('zipped')} sha512-AAAA` }),
  at('/gzip', { integrity: 'md5-AAAA' }),
  at('/large', { integrity: sha256('x'.repeat(1_000_000)) }),
  at('/empty', { integrity: sha256('') }),
  at(
    '/json',
    (origin) => new Request(origin, post('text', { headers: { 'x-a': '1' } }) as any),
    'a Request as its init',
  ),
  ['a URL object', (fetch, origin) => fetch(new URL('/json', origin))],
  ['a URL with credentials', (fetch, origin) => fetch(origin.replace('//', '//u:p@'))],
  ['a relative URL', (fetch) => fetch('/json')],
  [
    'a Request',
    (fetch, origin) =>
      fetch(new Request(`${origin}/307`, { method: 'PUT', body: 'x', referrer: `${origin}/from` })),
  ],
  [
    'a Request whose signal is taken off',
    (fetch, origin) =>
      fetch(new Request(`${origin}/json`, { signal: AbortSignal.abort() }), { signal: null }),
  ],
  ['a clone of the response', async (fetch, origin) => (await fetch(`${origin}/302`)).clone()],
];

async function describeResult(call: Promise<Response>) {
  const describeError = ({ name, message }) => ({ error: { name, message } });
  return call.then(async (response) => {
    const { status, statusText, ok, redirected, type, url } = response;
    const headers = [...response.headers].filter(
      ([name]) => !/^(date|connection|keep-alive)$/.test(name),
    );
    const body = await response.text().catch(describeError);
    return { status, statusText, ok, redirected, type, url, headers, body };
  }, describeError);
}

describe.each(TRANSPORTS)('fetch with %s does what the global fetch does', (_, module) => {
  it.for(CASES)('for %s', async ([name, call], { skip }) => {
    // The global fetch is then nock's, which loses parts of a Request and refuses less.
    skip(UNDER_NOCK && /a Request|CONNECT|in a GET|with (inherited|null)/.test(name));
    const backend = await startBackend((request, response) =>
      routes[request.url.split('?')[0]](request, response),
    );
    const { client } = await startUsers([backend], { retry: false }, {}, module());

    async function observe(fetch, host: string) {
      const result = await describeResult(call(fetch, `http://${host}`));
      const received = backend.requests
        .splice(0)
        .map(({ body, headers: { host: _host, ...headers }, ...rest }) => ({
          ...rest,
          body: String(body),
          // undici asks to close a connection that it would not use again, and the standard gives
          // `Sec-Fetch-Mode` to loopback and https URLs only.
          headers: { ...headers, connection: undefined, 'sec-fetch-mode': undefined },
        }));
      const text = JSON.stringify({ result, received });
      return JSON.parse(text.replaceAll(host, 'HOST').replace(/formdata-undici-\d+/g, 'BOUNDARY'));
    }

    expect(await observe(client.fetch, 'users')).toEqual(await observe(fetch, backend.address));
  });
});
