import http from 'node:http';
import https from 'node:https';
import { once } from 'node:events';
import net from 'node:net';
import globalAxios from 'axios';
import followRedirects from 'follow-redirects';
import { describe, expect, it, onTestFinished } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { answer, type Backend, deadAddress, startBackend, startBackends } from '../support/backend';
import { createCertificate } from '../support/certificate';
import { serversOf, TRANSPORTS, UNDER_NOCK } from '../support/transports';

const hits = (backends: Backend[]) => backends.map(({ requests }) => requests.length);
const wrapping = (config) => globalAxios.getAdapter('http')(config);
const followingByHand = async (config) => {
  const { headers } = await wrapping({ ...config, maxRedirects: 0, validateStatus: null });
  return wrapping({ ...config, method: 'get', data: undefined, url: headers.location });
};
const overFetch = ({ url, method, data }) =>
  fetch(url, { method, body: data }).then(async (it) => ({
    status: it.status,
    data: await it.text(),
  }));

describe.each(TRANSPORTS)('with %s', (_, module) => {
  describe('a POST that is answered 303 to a closed port', () => {
    async function setUp() {
      const backends = await startBackends(3);
      // Only now, or one of them might be given that port.
      const location = `http://${await deadAddress()}/`;
      for (const backend of backends) backend.handler = answer(303, '', { location });
      return { backends, ...(await startUsers(backends, { rule: inOrder }, {}, module())) };
    }

    it.each([
      ['no options', {}],
      ['follow-redirects as its transport', { transport: followRedirects.http }],
      ['that transport and maxRedirects: 0', { transport: followRedirects.http, maxRedirects: 0 }],
      ['the fetch adapter', { adapter: 'fetch' }],
      ['an adapter around axios’s', { adapter: wrapping }],
      ['an adapter that follows redirects by hand', { adapter: followingByHand }],
      ['an adapter on the global fetch', { adapter: overFetch }],
      [
        'an adapter that drops our hooks',
        { adapter: (c) => wrapping({ ...c, beforeRedirect: undefined }) },
      ],
    ])('runs once, given %s', async (_, config) => {
      const { axios, backends } = await setUp();
      await expect(axios.post('http://users/', 'order', config)).rejects.toMatchObject({
        cause: { code: 'ECONNREFUSED' },
      });
      expect(hits(backends)).toEqual([1, 0, 0]);
    });

    it('runs once through fetch, and blames nobody', async () => {
      const { client, backends } = await setUp();
      const call = client.fetch('http://users/', { method: 'POST', body: 'order' });
      await expect(call).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
      expect(hits(backends)).toEqual([1, 0, 0]);
      expect(serversOf(client)[0].failures).toBe(0);
    });

    it('runs once through execute', async () => {
      const { client, backends } = await setUp();
      const call = client.execute('users', ({ id }) => fetch(`http://${id}/`, { method: 'POST' }));
      await expect(call).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
      expect(hits(backends)).toEqual([1, 0, 0]);
    });
  });

  it('a redirected POST runs once where a library replaces the agent of every request', async () => {
    const { request } = http;
    const agent = new http.Agent();
    http.request = ((options, respond) => request({ ...options, agent }, respond)) as any;
    onTestFinished(() => void (http.request = request));
    const backend = await startBackend((received, response) =>
      (received.url === '/' ? answer(303, '', { location: '/done' }) : answer(200))(
        received,
        response,
      ),
    );
    const { axios } = await startUsers([backend], {}, {}, module());
    await axios.post('http://users/', 'order');
    expect(backend.requests.map(({ method }) => method)).toEqual(['POST', 'GET']);
  });

  it.each([
    ['Node’s own client as its transport', { transport: http }],
    ['an agent of its own', { httpAgent: new http.Agent() }],
    ['follow-redirects as its transport', { transport: followRedirects.http }],
    ['an adapter around axios’s', { adapter: wrapping }],
    ['an adapter on the global fetch', { adapter: overFetch }],
    ['the fetch adapter', { adapter: 'fetch' }],
  ])('a refused POST with %s moves on', async (_, config) => {
    const backend = await startBackend();
    const { axios } = await startUsers(
      [await deadAddress(), backend],
      { rule: inOrder },
      {},
      module(),
    );
    expect((await axios.post('http://users/', 'order', config)).data).toBe(backend.address);
  });

  it.each([
    ['its hooks', wrapping],
    ['no hooks', (config) => wrapping({ ...config, beforeRedirect: undefined })],
    ['a loop of its own', followingByHand],
    ['the global fetch', overFetch],
    ['axios’s use of that', 'fetch'],
  ])(
    'a POST runs once if its server redirects to itself and dies, under an adapter with %s',
    async (_, adapter) => {
      const backends = await startBackends(2);
      backends[0].handler = (_, response) => {
        backends[0].server.close();
        response
          .writeHead(303, { location: `http://${backends[0].address}/done`, connection: 'close' })
          .end();
      };
      const { axios } = await startUsers(backends, { rule: inOrder }, {}, module());
      await expect(axios.post('http://users/', 'order', { adapter })).rejects.toMatchObject({
        cause: { code: 'ECONNREFUSED' },
      });
      expect(hits(backends)).toEqual([1, 0]);
    },
  );

  it.each(['QUERY', 'TRACE'])('a %s is tried again after a 503', async (method) => {
    const seen: string[] = [];
    const adapter = async (config) =>
      ({ status: seen.push(config.method) > 1 ? 200 : 503, config }) as any;
    const { axios } = await startUsers(['127.0.0.1:1', '127.0.0.1:2'], {}, {}, module());
    expect((await axios.request({ url: 'http://users/', method, adapter })).status).toBe(200);
  });

  it('a refused GET moves on under an adapter of the caller’s', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers(
      [await deadAddress(), backend],
      { rule: inOrder },
      {},
      module(),
    );
    expect((await axios.get('http://users/', { adapter: wrapping })).data).toBe(backend.address);
  });

  it.skipIf(UNDER_NOCK)(
    'a POST whose timeout ends while it is still connecting moves on',
    async () => {
      const mute = net.createServer((socket) => socket.on('error', () => {}).resume());
      await once(mute.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void mute.close());
      const backend = await startBackend();
      const servers = [`https://127.0.0.1:${(mute.address() as net.AddressInfo).port}`, backend];
      const { axios } = await startUsers(
        servers,
        { rule: inOrder, connectTimeoutMs: 3000 },
        {},
        module(),
      );
      expect((await axios.post('http://users/', 'order', { timeout: 1000 })).data).toBe(
        backend.address,
      );
    },
  );

  describe.skipIf(UNDER_NOCK)(
    'an option that is refused before sending blames nobody, and is not retried',
    () => {
      const certificate = createCertificate();

      async function expectNoBlame(config: object) {
        const servers = [
          await startBackend(undefined, certificate),
          await startBackend(undefined, certificate),
        ];
        const { axios, client } = await startUsers(servers, { secure: true }, {}, module());
        await expect(axios.get('http://users/', config)).rejects.toThrow();
        expect(serversOf(client)).toMatchObject([{ failures: 0 }, { failures: 0 }]);
        expect(client.snapshot().services[0].counts.retries).toBe(0);
      }

      const refused = [{ minVersion: 'TLSv9' }, { ciphers: 'none' }, { secureProtocol: 'none' }];

      it.each(refused)('%j on an agent', (options: any) =>
        expectNoBlame({ httpsAgent: new https.Agent(options) }),
      );

      it.each(refused)('%j on the global agent', (options) => {
        const before = https.globalAgent.options;
        https.globalAgent.options = { ...before, ...options } as any;
        onTestFinished(() => void (https.globalAgent.options = before));
        return expectNoBlame({});
      });

      it.each([{ timeout: -1 }, { adapter: 'fetch', headers: { 'Keep-Alive': 'x' } }])(
        '%j',
        expectNoBlame,
      );
    },
  );
});

describe('execute', () => {
  it('moves on when the server itself refuses, on its own port or one that it lists', async () => {
    const [dead, second, backend] = [
      await deadAddress(),
      await deadAddress(),
      await startBackend(),
    ];
    const [port, admin] = [dead, second].map((address) => address.split(':')[1]);
    const listOfServers = [
      { host: '127.0.0.1', port: +port, metadata: { admin } },
      backend.address,
    ];
    const { client } = await startUsers([], { listOfServers, rule: inOrder });
    for (const portOf of [({ port }) => port, ({ port, metadata }) => metadata.admin ?? port]) {
      const post = (server) => fetch(`http://127.0.0.1:${portOf(server)}/`, { method: 'POST' });
      expect(await (await client.execute('users', post)).text()).toBe(backend.address);
    }
  });
});
