import got from 'got';
import { describe, expect, it } from 'vitest';
import { open, responseOf } from '../agents/support';
import { startUsers } from '../support/app';
import { type Handler, startBackend } from '../support/backend';
import { TRANSPORTS, UNDER_NOCK } from '../support/transports';

/** Redirects to the query, in which `HOST` stands for the request's `Host`. */
const fromHost: Handler = ({ url, headers }, response) => {
  const to = decodeURIComponent(url.split('?to=')[1] ?? '');
  if (to) response.writeHead(302, { Location: to.replace('HOST', headers.host!) });
  response.end('here');
};
const urlFor = (to: string) => `http://users/?to=${encodeURIComponent(to)}`;

describe.each(TRANSPORTS)('with %s, a redirect that the caller is given', (_, module) => {
  it.each([
    ['http://HOST/a%2Fb?c#d', 'http://users/a%2Fb?c#d'],
    ['HTTP://HOST', 'http://users'],
    ['//HOST/a', 'http://users/a'],
    ['/a', '/a'],
    ['http://127.0.0.1:1/a', 'http://127.0.0.1:1/a'],
    ['http://[', 'http://['],
  ])('to %s leads to %s', async (to, expected) => {
    const { axios, client } = await startUsers([await startBackend(fromHost)], {}, {}, module());
    const url = urlFor(to);
    const { headers: ofFetch } = await client.fetch(url, { redirect: 'manual' });
    const { response } = await axios.get(url, { maxRedirects: 0 }).catch((error) => error);
    expect([ofFetch.get('location'), response.headers.location]).toEqual([expected, expected]);
    // nock puts its own agent in the place of any other.
    if (UNDER_NOCK) return;
    const { headers, rawHeaders } = (await responseOf(open(client, url).end())).resume();
    const line = rawHeaders[rawHeaders.indexOf('Location') + 1];
    expect([headers.location, line]).toEqual([expected, expected]);
  });
});

it.skipIf(UNDER_NOCK)('got follows a redirect that its server has built from Host', async () => {
  const { client } = await startUsers([await startBackend(fromHost)]);
  const response = await got(urlFor('http://HOST/end'), { agent: { http: client.httpAgent } });
  expect([response.url, response.body]).toEqual(['http://users/end', 'here']);
});

it('a name that the user has given as hostHeader stays', async () => {
  const { client } = await startUsers([await startBackend(fromHost)], { hostHeader: 'shop.test' });
  const response = await client.fetch(urlFor('http://HOST/a'), { redirect: 'manual' });
  expect(response.headers.get('location')).toBe('http://shop.test/a');
});
