// What is particular to HTTP in a call's added headers, its scope's signal and `classify`.
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import globalAxios from 'axios';
import { attemptsOf } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { get, open, responseOf, textOf } from '../agents/support';
import { inOrder, startUsers } from '../support/app';
import { answer, type Handler, neverAnswer, startBackend } from '../support/backend';
import { serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

const headers = { 'x-tenant': 'a', 'accept-language': 'de' };
const ownAdapter = (request) => globalAxios.getAdapter('http')(request);

describe.each(TRANSPORTS)('with %s', (_, module) => {
  async function start(handlers: Handler[], users = {}, more = {}) {
    const backends = await Promise.all(handlers.map((handler) => startBackend(handler)));
    const app = await startUsers(
      backends,
      { rule: inOrder, ...users },
      {},
      { ...module(), ...more },
    );
    (await app.client.getLoadBalancer('users')).tellWaits();
    return { ...app, backends };
  }

  describe.each([
    ['axios', ({ axios }, url, init?) => axios(url, init)],
    ['an own adapter', ({ axios }, url, init?) => axios(url, { ...init, adapter: ownAdapter })],
    ['fetch', ({ client }, url, init?) => client.fetch(url, init)],
  ])('the added headers of %s', (_, send) => {
    it('follow a redirect within the service, and none that leaves it', async () => {
      const outside = await startBackend();
      const moved: Handler = ({ url }, response) =>
        response
          .writeHead(302, { location: url === '/' ? '/on' : `http://${outside.address}/` })
          .end();
      const app = await start([moved], { readTimeoutMs: 5000 });
      await app.client.withOptions({ headers }, () => send(app, 'http://users/'));
      const sent = { headers: { ...headers, 'x-request-timeout-ms': '5000' } };
      expect(app.backends[0].requests).toMatchObject([sent, sent]);
      expect(JSON.stringify(outside.requests[0].headers)).not.toMatch(/x-tenant|"de"|timeout-ms/);
    });

    it("yield to the call's own, except for the time left, and spare a passthrough host", async () => {
      const outside = await startBackend();
      const app = await start(
        [answer(200)],
        { readTimeoutMs: 5000 },
        { passthrough: ['127.0.0.1'] },
      );
      const own = { headers: { 'X-Tenant': 'b', 'X-Request-Timeout-Ms': '1' } };
      await app.client.withOptions({ headers }, async () => {
        await send(app, 'http://users/', own);
        await send(app, `http://${outside.address}/`);
      });
      expect(app.backends[0].requests).toMatchObject([
        { headers: { 'x-tenant': 'b', 'x-request-timeout-ms': '5000' } },
      ]);
      expect(JSON.stringify(outside.requests[0].headers)).not.toMatch(/x-tenant|"de"|timeout-ms/);
    });
  });

  describe("classify reads the body of fetch's answer", () => {
    const loadBalancer = { classify: ({ data }) => (data?.errors ? 503 : undefined) };
    const json = { 'content-type': 'application/json' };
    const inTwo =
      (body: Buffer, more = {}): Handler =>
      (_, response) =>
        response
          .writeHead(200, { ...json, ...more })
          .write(body.subarray(0, 5), () => response.end(body.subarray(5)));
    const FORMS: [string, (body: string) => Handler][] = [
      ['whole', (body) => (_, response) => response.end(body)],
      ['in chunks', (body) => inTwo(Buffer.from(body))],
      ['compressed', (body) => inTwo(gzipSync(body), { 'content-encoding': 'gzip' })],
    ];

    it.each(FORMS)('that comes %s, and so does the caller', async (_, serve) => {
      const good = JSON.stringify({ data: 'x'.repeat(200_000) });
      const { client } = await start([serve('{"errors":[1]}'), serve(good)]);
      const response = await client.fetch('http://users/', { loadBalancer });
      expect(attemptsOf(response).map(({ status }) => status)).toEqual([503, 200]);
      expect(await response.text()).toBe(good);
      await expect.poll(() => serversOf(client)).toMatchObject([{ inFlight: 0 }, { inFlight: 0 }]);
    });

    it.each([...FORMS, ['empty', () => answer(200, '', json)]] as typeof FORMS)(
      'but not one that comes %s and is too long',
      async (form, serve) => {
        const body = form === 'empty' ? '' : JSON.stringify({ errors: 'x'.repeat(2 ** 21) });
        const { client } = await start([serve(body)]);
        const response = await client.fetch('http://users/', { loadBalancer });
        expect([attemptsOf(response)[0].status, (await response.text()) === body]).toEqual([
          200,
          true,
        ]);
      },
    );

    it('nor a stream of events', async () => {
      const type = { 'content-type': 'text/event-stream' };
      const { client } = await start([(_, response) => response.writeHead(200, type).write('a')]);
      const response = await client.fetch('http://users/', { loadBalancer });
      expect(response.status).toBe(200);
      await response.body!.cancel();
    });

    it.skipIf(UNDER_NOCK)('and a body that is cut meanwhile is a dropped attempt', async () => {
      const cut: Handler = (_, response) =>
        response.writeHead(200, json).write('{', () => response.destroy());
      const { client } = await start([cut, answer(200, '{}')]);
      const response = await client.fetch('http://users/', { loadBalancer });
      expect(attemptsOf(response).map(({ outcome }) => outcome)).toEqual(['dropped', 'answered']);
    });
  });

  it("a scope's signal ends fetch on another host, with its reason", async () => {
    const outside = await startBackend(neverAnswer);
    const { client } = await start([answer(302, '', { location: `http://${outside.address}/` })]);
    const scope = new AbortController();
    const call = client.withOptions({ signal: scope.signal }, () => client.fetch('http://users/'));
    await once(outside.server, 'request');
    scope.abort(new Error('enough'));
    await expect(call).rejects.toBe(scope.signal.reason);
  });
});

// nock puts its own agent in the place of any other.
describe.skipIf(UNDER_NOCK)('through the agent', () => {
  it.for<[string, object]>([
    ['an object', { 'X-Tenant': 'b' }],
    ['one with Expect', { 'X-Tenant': 'b', expect: '100-continue' }],
    ['a list', ['Host', 'users', 'X-Tenant', 'b']],
  ])('headers are added to %s', async ([, own], { skip }) => {
    // OpenTelemetry spreads a list into an object, with or without us.
    skip(process.env.STACK === 'otel' && Array.isArray(own));
    const backend = await startBackend();
    const { client } = await startUsers([backend], { readTimeoutMs: 5000 });
    (await client.getLoadBalancer('users')).tellWaits();
    await client.withOptions({ headers }, () => get(client, 'http://users/', { headers: own }));
    expect(backend.requests).toMatchObject([
      { headers: { ...headers, 'x-tenant': 'b', 'x-request-timeout-ms': '5000' } },
    ]);
  });

  it("a scope's signal ends a request and a body, and blames nobody", async () => {
    const backend = await startBackend(
      ({ url }, response) => url === '/body' && response.write('a'),
    );
    const { client } = await startUsers([backend]);
    const scope = new AbortController();
    const send = (path) =>
      client.withOptions({ signal: scope.signal }, () =>
        open(client, `http://users/${path}`).end(),
      );
    const body = text(await responseOf(send('body').on('error', () => {}))).catch(() => 'cut');
    const waiting = textOf(send('wait')).catch((error) => error);
    await once(backend.server, 'request');
    scope.abort('enough');
    expect(await Promise.all([body, waiting])).toMatchObject([
      'cut',
      { code: 'ABORT_ERR', cause: 'enough' },
    ]);
    await expect.poll(() => serversOf(client)).toMatchObject([{ inFlight: 0, failures: 0 }]);
  });
});
