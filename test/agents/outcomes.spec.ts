import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { DeadlineExceededError, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import { answer, dropConnection, neverAnswer, startBackend } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { FakeClock, settle } from '../support/fake-clock';
import { each, get, open, openConnections, post, responseOf, startMute, textOf } from './support';

const tls = createCertificate();
const halfAnswer = (_, response: ServerResponse) => response.write('half');
const closesAll = (server) =>
  vi.waitFor(async () => expect(await openConnections(server)).toBe(0), 3000);

describe('a request that has left', () => {
  it.each([
    ['a 503', answer(503, 'busy'), 'busy'],
    ['a dropped connection', dropConnection, 'ECONNRESET'],
    ['no HTTP', (_, response) => response.socket.end('nonsense\r\n'), 'HPE_INVALID_CONSTANT'],
    [
      'a cut body',
      (_, response) => response.write('half', () => response.socket.destroy()),
      'ECONNRESET',
    ],
  ])('is not repeated after %s, which counts against the server', async (_, fault, expected) => {
    const [faulty, sound] = [await startBackend(fault), await startBackend()];
    const retry = { allMethods: true, sameServer: 1 };
    const { client } = await startUsers([faulty, sound], { rule: inOrder, retry });
    const result = client.withOptions({ safe: true }, () => get(client));

    expect(await result.catch(({ code }) => code)).toBe(expected);
    await vi.waitFor(() => expect(each(client, 'failures')).toEqual([1, 0]));
    expect([faulty.requests.length, sound.connections]).toEqual([1, 0]);
    expect(each(client, 'inFlight')).toEqual([0, 0]);
  });

  it('is not hedged', async () => {
    const [slow, sound] = [await startBackend(neverAnswer), await startBackend()];
    const clock = new FakeClock();
    const users = { rule: inOrder, hedge: { afterMs: 10 } };
    const { client } = await startUsers([slow, sound], users, {}, { clock });
    const result = client.withOptions({ safe: true }, () => get(client));
    const [, response] = await once(slow.server, 'request');
    await clock.advance(5000);
    response.end('late');
    expect(await result).toBe('late');
    expect(client.snapshot().services[0].counts).toMatchObject({ picks: 1, hedges: 0 });
  });

  it('takes the turns from a server that keeps failing', async () => {
    const [faulty, sound] = [await startBackend(answer(500)), await startBackend()];
    const { client } = await startUsers([faulty, sound]);
    for (let call = 0; call < 60; call++) await get(client);
    expect(faulty.requests.length).toBeLessThan(12);
  });

  it('counts as load until its body has ended', async () => {
    const backend = await startBackend(halfAnswer);
    const { client } = await startUsers([backend]);
    const arriving = once(backend.server, 'request');
    const response = await responseOf(open(client, 'http://users/').end());
    await settle();
    expect(each(client, 'inFlight')).toEqual([1]);

    (await arriving)[1].end();
    await text(response);
    await vi.waitFor(() => expect(each(client, 'inFlight')).toEqual([0]));
    expect(each(client, 'failures')).toEqual([0]);
  });

  it('is no failure of the server if its kept-alive connection is reset', async () => {
    const backend = await startBackend();
    const { client } = await startUsers([backend]);
    await Promise.all([get(client), get(client)]);
    backend.handler = dropConnection;
    await expect(post(client)).rejects.toMatchObject({ code: 'ECONNRESET' });
    await closesAll(backend);
    expect(each(client, 'failures')).toEqual([0]);
  });
});

describe('a caller that cancels', () => {
  it.each([
    ['the request', (request) => request.destroy()],
    ['the request with an error', (request) => request.destroy(new Error('enough'))],
    ['the response', (_, response) => response.destroy()],
  ])('by destroying %s in the body blames nobody', async (_, cancel) => {
    const backend = await startBackend(halfAnswer);
    const { client } = await startUsers([backend]);
    const request = open(client, 'http://users/').on('error', () => {});
    const response = await responseOf(request.end());
    await settle();
    cancel(request, response);
    await closesAll(backend);
    await vi.waitFor(() => expect(each(client, 'inFlight')).toEqual([0]));
    expect(each(client, 'failures')).toEqual([0]);
  });

  it.each([
    ['connects', startMute, 'connection'],
    ['waits for the answer', () => startBackend(neverAnswer, tls), 'request'],
  ])('while it %s closes the connection and blames nobody', async (_, start, event) => {
    const [silent, sound] = [await start(), await startBackend(undefined, tls)];
    const { client } = await startUsers([silent, sound], { rule: inOrder });
    const caller = new AbortController();
    const result = get(client, 'https://users/', { ca: tls.cert, signal: caller.signal });
    await once(silent.server, event);
    caller.abort();

    await expect(result).rejects.toMatchObject({ name: 'AbortError' });
    await closesAll(silent);
    expect([each(client, 'failures'), each(client, 'inFlight')].flat()).toEqual([0, 0, 0, 0]);
    expect(sound.connections).toBe(0);
  });

  it('before or as it makes the request sends nothing', async () => {
    const backend = await startBackend();
    const { client } = await startUsers([backend]);
    for (let round = 1; round <= 2; round++) {
      await expect(
        get(client, 'http://users/', { signal: AbortSignal.abort() }),
      ).rejects.toMatchObject({ name: 'AbortError' });
      await expect(textOf(open(client, 'http://users/').end().destroy())).rejects.toMatchObject({
        code: 'ECONNRESET',
      });
      await get(client);
      expect(backend.requests).toHaveLength(round);
    }
    expect(each(client, 'failures')).toEqual([0]);
  });

  it('while the first list is awaited hears of it at once', async () => {
    const serverList = { useValue: { getServers: () => new Promise(() => {}) } };
    const { client } = await startApp({
      clients: { users: { serverList } },
      clock: new FakeClock(),
    });
    const request = open(client, 'http://users/').end();
    await vi.waitUntil(() => client.snapshot().services[0]?.counts.calls === 1);
    await expect(textOf(request.destroy(new Error('enough')))).rejects.toThrow('enough');
  });
});

describe('time limits', () => {
  async function start(silent, users) {
    const [sound, clock] = [await startBackend(undefined, tls), new FakeClock()];
    const { client } = await startUsers(
      [silent, sound],
      { rule: inOrder, ...users },
      {},
      { clock },
    );
    const send = (options = {}) =>
      open(client, 'https://users/', { method: 'POST', ca: tls.cert, ...options }).end('order');
    return { client, clock, sound, send };
  }

  it.each(['connectTimeoutMs', 'readTimeoutMs'])(
    '%s moves a request on from a server that never finishes connecting',
    async (limit) => {
      const mute = await startMute();
      const { clock, sound, send } = await start(mute, { [limit]: 800 });
      const result = textOf(send());
      await once(mute.server, 'connection');
      await clock.advance(799);
      expect(sound.connections).toBe(0);
      await clock.advance(1);
      expect(await result).toBe(sound.address);
    },
  );

  it.each([
    ['readTimeoutMs', { code: 'ETIMEDOUT' }],
    ['deadlineMs', expect.any(DeadlineExceededError)],
  ])('%s ends a request that is not answered, and blames the server', async (limit, expected) => {
    const silent = await startBackend(neverAnswer, tls);
    const { client, clock, sound, send } = await start(silent, { [limit]: 800 });
    const result = textOf(send()).catch((error) => error);
    await once(silent.server, 'request');
    await clock.advance(800);

    expect(await result).toMatchObject(expected);
    await closesAll(silent);
    expect([each(client, 'failures'), sound.connections]).toEqual([[1, 0], 0]);
  });

  it('deadlineMs ends a request that is still connecting', async () => {
    const mute = await startMute();
    const { clock, send } = await start(mute, { deadlineMs: 800 });
    const result = textOf(send()).catch((error) => error);
    await once(mute.server, 'connection');
    await clock.advance(800);
    expect(await result).toBeInstanceOf(DeadlineExceededError);
    await closesAll(mute);
  });

  it('leave a body alone once its headers have come', async () => {
    const slow = await startBackend(halfAnswer, tls);
    const { clock, send } = await start(slow, { readTimeoutMs: 800, deadlineMs: 800 });
    const arriving = once(slow.server, 'request');
    const response = await responseOf(send());
    await clock.advance(5000);
    (await arriving)[1].end(' and half');
    expect(await text(response)).toBe('half and half');
  });

  it("a request's own timeout fires while it connects, and blames the server", async () => {
    const mute = await startMute();
    const { client, clock, send } = await start(mute, { deadlineMs: 60_000, readTimeoutMs: 100 });
    const request = send({ timeout: 800 }).on('timeout', () => request.destroy(new Error('late')));
    const result = textOf(request).catch(({ message }) => message);
    await once(mute.server, 'connection');
    await clock.advance(800);
    expect([await result, each(client, 'failures')]).toEqual(['late', [1, 0]]);
  });

  it("a request's own timeout fires while it waits for the answer, and blames the server", async () => {
    const { client, send } = await start(await startBackend(neverAnswer, tls), {});
    const request = send({ timeout: 30 }).on('timeout', () => request.destroy(new Error('late')));
    await expect(textOf(request)).rejects.toThrow('late');
    expect(each(client, 'failures')).toEqual([1, 0]);
  });
});

describe('connections', () => {
  /** One is idle, and the other waits for its answer. */
  async function start() {
    const backend = await startBackend();
    backend.server.keepAliveTimeout = 0;
    const registry = new MemoryRegistry({ users: backend.address });
    const { app, client } = await startApp({ registry });
    await Promise.all([get(client), get(client)]);
    backend.handler = neverAnswer;
    const result = get(client);
    const [, response] = await once(backend.server, 'request');
    const finishesAndCloses = async () => {
      await vi.waitFor(async () => expect(await openConnections(backend)).toBe(1), 3000);
      response.end('whole');
      expect(await result).toBe('whole');
      await closesAll(backend);
    };
    return { app, client, registry, finishesAndCloses };
  }

  it('close when their server leaves the list, once their call has ended', async () => {
    const { registry, finishesAndCloses } = await start();
    registry.setServers('users', (await startBackend()).address);
    await finishesAndCloses();
  });

  it('close at shutdown, once their call has ended', async () => {
    const { app, client, finishesAndCloses } = await start();
    await app.close();
    await finishesAndCloses();
    await expect(get(client)).rejects.toThrow('the app has shut down');
  });

  it('are not lent once they have been closed', async () => {
    const { client } = await startUsers([await startBackend()]);
    await Promise.all([get(client), get(client)]);
    const last = open(client, 'http://users/').end();
    await textOf(last);
    await settle();
    last.socket!.destroy();
    await expect(post(client)).resolves.toBeDefined();
  });
});
