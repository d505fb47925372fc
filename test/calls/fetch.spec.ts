import { getEventListeners, once } from 'node:events';
import v8 from 'node:v8';
import vm from 'node:vm';
import globalAxios from 'axios';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import {
  answer,
  deadAddress,
  failFirst,
  type Handler,
  neverAnswer,
  startBackend,
  startBackends,
} from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

const redirect =
  (location: string, then = answer(200, 'end'), status = 307): Handler =>
  (request, response) =>
    (request.url === '/start' ? answer(status, '', { location }) : then)(request, response);

describe('LoadBalancerClient.fetch', () => {
  it('retries a Request with its body, and takes per-call options', async () => {
    const backends = await startBackends(2, failFirst(1));
    const { client } = await startUsers(backends);
    const request = new Request('http://users/', { method: 'POST', body: 'order' });
    const response = await client.fetch(request, { loadBalancer: { idempotent: true } });
    expect([response.url, await response.text()]).toEqual(['http://users/', 'ok']);
    expect(backends.map(({ requests }) => String(requests[0].body))).toEqual(['order', 'order']);
  });

  it('sends a stream once', async () => {
    const backends = await startBackends(2, answer(503));
    const { client } = await startUsers(backends, { rule: inOrder });
    const body = new Blob(['streamed']).stream();
    expect(
      (await client.fetch('http://users/', { method: 'PUT', body, duplex: 'half' })).status,
    ).toBe(503);
    expect(backends.flatMap(({ requests }) => requests.map((r) => String(r.body)))).toEqual([
      'streamed',
    ]);
  });

  it('fails as fetch does on a dead server, and by name without any', async () => {
    const { client } = await startApp({
      clients: { users: { listOfServers: await deadAddress() } },
    });
    await expect(client.fetch('http://users/')).rejects.toMatchObject({
      name: 'TypeError',
      cause: { code: 'ECONNREFUSED' },
    });
    await expect(client.fetch('http://other/')).rejects.toMatchObject({ code: 'ERR_NO_SERVERS' });
  });

  it("rejects a body's reader with the reason of the signal", async () => {
    const { client } = await startUsers([await startBackend((_, response) => response.write('a'))]);
    const controller = new AbortController();
    const body = (await client.fetch('http://users/', { signal: controller.signal })).text();
    controller.abort(new Error('enough'));
    await expect(body).rejects.toThrow('enough');
  });

  it('lets many calls share a signal without a warning, and leaves no listener on it', async () => {
    const { client } = await startUsers([await startBackend()]);
    const { signal } = new AbortController();
    const warn = vi.spyOn(process, 'emitWarning');
    onTestFinished(() => warn.mockRestore());
    const call = async () => (await client.fetch('http://users/', { signal })).text();
    await Promise.all(Array.from({ length: 20 }, call));
    expect(warn).not.toHaveBeenCalled();
    await expect.poll(() => getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('frees the server of a short body that nobody reads', async () => {
    const { client } = await startUsers([await startBackend()]);
    await client.fetch('http://users/');
    await vi.waitFor(() =>
      expect(client.snapshot().services[0].servers[0]).toMatchObject({ requests: 1, inFlight: 0 }),
    );
  });
});

describe.each(TRANSPORTS)('fetch with %s', (_, module) => {
  const start = (servers, options = {}, more = {}) =>
    startUsers(servers, options, {}, { ...module(), ...more });

  it.each([
    ['is relative', () => '/end'],
    ['names the service', () => 'http://Users/end'],
    ['names the hostHeader', () => 'http://api.invalid/end'],
    ['names the server', (address) => `http://${address}/end`],
  ])('keeps a redirect that %s on the server, with its credentials', async (_, locationOn) => {
    const backends = await startBackends(3);
    for (const backend of backends) backend.handler = redirect(locationOn(backend.address));
    const { client } = await start(backends, { hostHeader: 'api.invalid' });
    const init = { method: 'POST', body: 'order', headers: { authorization: 'Bearer t' } };
    const response = await client.fetch('http://users/start', init);
    expect([response.url, await response.text()]).toEqual(['http://users/end', 'end']);
    const [first, second] = backends.find(({ requests }) => requests.length)!.requests;
    expect(first.headers).toMatchObject({ host: 'api.invalid', authorization: 'Bearer t' });
    expect(second).toEqual({ ...first, url: '/end' });
  });

  it.each([
    ['GET', 200, 1],
    ['POST', 503, 0],
  ])(
    'records a 503 after the redirect of a %s, which then gets a %i',
    async (method, status, passedOn) => {
      const backends = [
        await startBackend(redirect('/end', answer(503), 303)),
        await startBackend(),
      ];
      const { client } = await start(backends, { rule: inOrder });
      expect((await client.fetch('http://users/start', { method })).status).toBe(status);
      expect([serversOf(client)[0].failures, backends[1].requests.length]).toEqual([1, passedOn]);
    },
  );

  it('follows a redirect to another host without credentials, transformers or blame', async () => {
    const other = await startBackend(answer(503));
    const backends = await startBackends(2, redirect(`http://${other.address}/`));
    const transformers = [
      { transformRequest: (request) => void request.headers.set('x-inner', '1') },
    ];
    const { client } = await start(backends, { rule: inOrder }, { transformers });
    const response = await client.fetch('http://users/start', { headers: { authorization: 't' } });
    expect(response.status).toBe(503);
    const sent = [backends[0], other].map(({ requests: [{ headers }] }) => [
      headers.authorization,
      headers['x-inner'],
    ]);
    expect(sent).toEqual([
      ['t', '1'],
      [undefined, undefined],
    ]);
    expect(serversOf(client)).toMatchObject([{ failures: 0 }, { requests: 0 }]);
  });

  it.each(['the server', 'another host'])(
    'keeps one deadline over a redirect to %s',
    async (where) => {
      const [clock, other] = [new FakeClock(), await startBackend(neverAnswer)];
      const moved = redirect(
        where === 'the server' ? '/end' : `http://${other.address}/`,
        neverAnswer,
      );
      const backend = await startBackend(async (request, response) => {
        if (request.url === '/start') await clock.advance(60);
        moved(request, response);
      });
      const { client } = await start([backend], { deadlineMs: 100 }, { clock });
      const call = client.fetch('http://users/start').catch((error) => error);
      await expect.poll(() => backend.requests.length + other.requests.length).toBe(2);
      await clock.advance(40);
      expect(await call).toMatchObject({
        name: 'TypeError',
        cause: { code: 'ERR_DEADLINE_EXCEEDED' },
      });
    },
  );

  it('obeys what a transformer sets, and rejects with what it throws', async () => {
    const backend = await startBackend();
    const transformRequest = vi.fn((request) => ({
      ...request,
      params: { a: 1 },
      auth: { username: 'u', password: 'p' },
    }));
    const { client } = await start([backend], {}, { transformers: [{ transformRequest }] });
    await client.fetch('http://users/');
    expect(backend.requests).toMatchObject([
      { url: '/?a=1', headers: { authorization: 'Basic dTpw' } },
    ]);
    const refusal = new Error('no');
    transformRequest.mockRejectedValue(refusal);
    await expect(client.fetch('http://users/')).rejects.toBe(refusal);
  });

  it('takes lb:// URLs, and leaves passthrough hosts and data: URLs to the global fetch', async () => {
    const [backend, outside] = await startBackends(2);
    const { client } = await start([backend], {}, { passthrough: ['127.0.0.1'] });
    const inputs = [
      'lb://Users/',
      new Request('lb://users/'),
      `http://${outside.address}/`,
      'data:,inline',
    ];
    const texts = await Promise.all(
      inputs.map(async (input) => (await client.fetch(input)).text()),
    );
    expect(texts).toEqual([backend.address, backend.address, outside.address, 'inline']);
    expect(client.snapshot().services).toMatchObject([{ counts: { calls: 2 } }]);
  });

  it('sends no header of the global axios, and may take the place of the global fetch', async () => {
    globalAxios.defaults.headers.common['x-global'] = 'secret';
    onTestFinished(
      () => void (delete globalAxios.defaults.headers.common['x-global'], vi.unstubAllGlobals()),
    );
    const backend = await startBackend();
    vi.stubGlobal('fetch', (await start([backend])).client.fetch);
    await fetch('http://users/');
    expect(backend.requests.map(({ headers }) => headers['x-global'])).toEqual([undefined]);
  });

  it('closes the connection of a body that is cancelled, and blames nobody', async () => {
    const backend = await startBackend((_, response) => response.write('a'));
    const { client } = await start([backend]);
    const closed = once(backend.server, 'request').then(([, response]) => once(response, 'close'));
    await (await client.fetch('http://users/')).body!.cancel();
    await closed;
    await expect.poll(() => serversOf(client)).toMatchObject([{ inFlight: 0, failures: 0 }]);
  });

  // nock keeps a copy of each response.
  it.skipIf(UNDER_NOCK)('closes that of an unread body once it is collected', async () => {
    v8.setFlagsFromString('--expose-gc');
    const collect = vm.runInNewContext('gc');
    let closed = false;
    const backend = await startBackend((_, response) =>
      response.once('close', () => (closed = true)).write('a'),
    );
    const { client } = await start([backend]);
    await client.fetch('http://users/').then(() => {});
    await expect.poll(() => (collect(), closed), { timeout: 10_000 }).toBe(true);
  });
});
