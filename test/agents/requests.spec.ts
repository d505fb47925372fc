import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import https from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { attemptsOf, NoServersAvailableError } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import { deadAddress, startBackend, startBackends } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { each, get, open, openConnections, post, responseOf, textOf } from './support';

describe('choosing a server', () => {
  it('takes turns for each request, over one connection to each server', async () => {
    const backends = await startBackends(3);
    const { client } = await startUsers(backends);
    for (let call = 0; call < 12; call++) await get(client);
    expect(backends.map(({ requests }) => requests.length)).toEqual([4, 4, 4]);
    expect(backends.map(({ connections }) => connections)).toEqual([1, 1, 1]);
  });

  it('moves a streamed POST on from a server that refuses the connection', async () => {
    const [dead, sound] = [await deadAddress(), await startBackend()];
    const { client } = await startUsers([dead, sound], { rule: inOrder });
    const chunks = Array.from({ length: 40 }, () => randomBytes(32_768));
    const request = open(client, 'http://users/a?b=c', { method: 'POST' });
    const response = await responseOf(Readable.from(chunks).pipe(request));

    expect(await text(response)).toBe(sound.address);
    expect(sound.requests[0].url).toBe('/a?b=c');
    expect(sound.requests[0].body.equals(Buffer.concat(chunks))).toBe(true);
    expect(attemptsOf(response).map(({ outcome }) => outcome)).toEqual(['unsent', 'answered']);
  });

  it('gives the error of the last connection if none can be made', async () => {
    const { client } = await startUsers([await deadAddress(), await deadAddress()]);
    const error = await post(client).catch((thrown) => thrown);
    expect(error.code).toBe('ECONNREFUSED');
    expect(attemptsOf(error).map(({ outcome }) => outcome)).toEqual(['unsent', 'unsent']);
  });

  it('fails a request to an unknown service as Node would, with the cure', async () => {
    const { client } = await startUsers([await startBackend()]);
    const request = open(client, 'http://usres/', { method: 'POST' });
    const events: unknown[] = [];
    request.on('error', (error) => events.push(error)).on('close', () => events.push('close'));
    request.write('order', (error) => events.push(error));
    await vi.waitUntil(() => events.length === 3);
    expect(events).toMatchObject([expect.any(NoServersAvailableError), 'close', expect.any(Error)]);
    expect(String(events[0])).toContain('passthrough');
  });

  it('obeys withOptions', async () => {
    const backends = await startBackends(3);
    const listOfServers = backends.map(({ port }, index) => ({
      host: '127.0.0.1',
      port,
      metadata: { shard: String(index) },
    }));
    const { client } = await startApp({ clients: { users: { listOfServers } } });
    for (const shard of [2, 2, 0, 0]) {
      const answer = client.withOptions({ match: { shard: String(shard) } }, () => get(client));
      expect(await answer).toBe(backends[shard].address);
    }
  });

  it.each(['127.0.0.1', '*'])('calls a host directly under passthrough %s', async (pattern) => {
    const [users, outside] = await startBackends(2);
    const { app, client } = await startUsers([users], {}, {}, { passthrough: [pattern] });
    for (let call = 0; call < 2; call++)
      expect(await get(client, `http://${outside.address}/`)).toBe(outside.address);
    expect(await get(client)).toBe(users.address);
    expect(client.snapshot().services.map(({ name }) => name)).toEqual(['users']);
    expect(outside.connections).toBe(1);

    outside.server.keepAliveTimeout = 0;
    await app.close();
    await vi.waitFor(async () => expect(await openConnections(outside)).toBe(0), 3000);
  });
});

// The first request waits for its connection, and the second gets that one at once.
describe.each([
  ['a new connection', false],
  ['a kept-alive connection', true],
])('a request on %s', (_, isWarm) => {
  async function start(options = {}) {
    const backend = await startBackend();
    const { client } = await startUsers([backend], options);
    if (isWarm) await get(client);
    return { client, backend, last: () => backend.requests.at(-1)! };
  }

  it("names the server in Host, or the service's hostHeader, unless it has its own", async () => {
    const { client, backend, last } = await start();
    await get(client, 'http://USERS:8080/');
    expect(last().headers.host).toBe(backend.address);
    await client.reconfigure('users', { hostHeader: 'api.invalid' });
    await get(client);
    expect(last().headers.host).toBe('api.invalid');
    await get(client, 'http://users/', { headers: { host: 'own.invalid' } });
    expect(last().headers.host).toBe('own.invalid');
  });

  it('can expect a 100 Continue', async () => {
    const { client, backend, last } = await start();
    const headers = { expect: '100-continue' };
    const request = open(client, 'http://users/', { method: 'PUT', headers });
    await textOf(request.on('continue', () => request.end('order')));
    expect([last().headers.host, String(last().body)]).toEqual([backend.address, 'order']);
    expect(request.reusedSocket).toBe(isWarm);
  });

  it('can get headers on its socket event, ahead of a body that is piped to it', async () => {
    const { client, last } = await start();
    const request = open(client, 'http://users/', { method: 'POST' });
    request.on('socket', () => request.setHeader('x-user', '42').write('first '));
    await textOf(Readable.from(['second']).pipe(request));
    expect([last().headers['x-user'], String(last().body)]).toEqual(['42', 'first second']);
  });

  it('keeps what was written at once ahead of what its socket event writes', async () => {
    const { client, last } = await start();
    const request = open(client, 'http://users/', { method: 'POST' });
    request.write('first ');
    await textOf(request.on('socket', () => request.end('second')));
    expect(String(last().body)).toBe('first second');
  });

  it('sends its headers when they are flushed', async () => {
    const { client, backend } = await start();
    const request = open(client, 'http://users/', { method: 'POST' });
    request.flushHeaders();
    await once(backend.server, 'request');
    expect(await textOf(request.end())).toBe(backend.address);
  });

  it('frees its connection if nobody listens for the response', async () => {
    const { client, backend } = await start();
    await once(open(client, 'http://users/').end(), 'close');
    await get(client);
    expect(backend.connections).toBe(1);
  });
});

it('fails a request whose waiting body is of the wrong type', async () => {
  const { client } = await startUsers([await startBackend()]);
  const request = open(client, 'http://users/', { method: 'POST' }).end(42);
  await expect(textOf(request)).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  expect(each(client, 'failures')).toEqual([0]);
});

describe('https', () => {
  const byAddress = createCertificate();
  const byName = createCertificate('DNS:api.invalid');

  it.each([
    ["the request's URL", 'https://users/', '', {}],
    ["the request's URL, though the server says http", 'https://users/', 'http://', {}],
    ["the server's URL", 'http://users/', 'https://', {}],
    ['the secure option', 'http://users/', '', { secure: true }],
  ])('is used when asked for by %s', async (_, url, scheme, options) => {
    const backend = await startBackend(undefined, byAddress);
    const { client } = await startUsers([scheme + backend.address], options);
    expect(await get(client, url, { ca: byAddress.cert })).toBe(backend.address);
  });

  it("checks the certificate against the server's address or hostHeader, not the service", async () => {
    const byService = createCertificate('DNS:users');
    const backends = [
      await startBackend(undefined, byService),
      await startBackend(undefined, byName),
    ];
    const { client } = await startUsers(backends, { rule: inOrder });
    const ask = () => post(client, 'https://users/', { ca: [byService.cert, byName.cert] });
    await expect(ask()).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });

    await client.reconfigure('users', { hostHeader: 'api.invalid' });
    expect(await ask()).toBe(backends[1].address);
    expect(backends[0].requests).toEqual([]);
  });

  it('does not lend a connection that was not verified to a request that verifies', async () => {
    const backend = await startBackend(undefined, byAddress);
    const { client } = await startUsers([backend]);
    await get(client, 'https://users/', { rejectUnauthorized: false });
    await expect(get(client, 'https://users/')).rejects.toMatchObject({
      code: 'DEPTH_ZERO_SELF_SIGNED_CERT',
    });
  });

  it.each(['global', 'own'])('trusts an authority among the %s options', async (whose) => {
    const backend = await startBackend(undefined, byAddress);
    const { client } = await startUsers([backend], {}, {}, { passthrough: ['127.0.0.1'] });
    const { options } = whose === 'own' ? client.httpsAgent : https.globalAgent;
    options.ca = byAddress.cert;
    onTestFinished(() => {
      delete options.ca;
    });
    for (const host of ['users', backend.address])
      expect(await get(client, `https://${host}/`)).toBe(backend.address);
  });

  it('blames no server for a key that is none', async () => {
    const { client } = await startUsers([await startBackend(undefined, byAddress)]);
    await expect(get(client, 'https://users/', { key: 'none' })).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_OSSL/),
    });
    expect(each(client, 'failures')).toEqual([0]);
  });
});
