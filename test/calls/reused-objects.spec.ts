// A caller may change its objects as soon as a call has begun. Each case is sent for the tenants a, b
// and c by the plain client, and by ours to a dead server first, so that every call is retried.
import { once } from 'node:events';
import http from 'node:http';
import plainAxios from 'axios';
import { attemptsOf } from 'nestjs-ribbon';
import { describe, expect, it } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { answer, deadAddress, failFirst, startBackend } from '../support/backend';
import { TRANSPORTS, UNDER_NOCK } from '../support/transports';

class Query {
  tenant = '';
}

/** Makes one object, and returns what changes it for a tenant and sends it. */
type Case = (client: any, url: string) => (tenant: string) => Promise<unknown>;

const reusing =
  <T>(
    make: () => T,
    change: (it: T, tenant: string) => unknown,
    send: (it: T, client, url) => any,
  ): Case =>
  (client, url) => {
    const it = make();
    return (tenant) => (change(it, tenant), send(it, client, url));
  };

const set = (it, tenant) => it.set('tenant', tenant);
const fill = (it, tenant) => it.fill(tenant.charCodeAt(0));
const assign = (it, tenant) => (it.tenant = tenant);
const asParams = (params, { axios }, url) => axios.get(url, { params });
const asData = (data, { axios }, url) => axios.post(url, data);
const asBody = (body, { fetch }, url) => fetch(url, { method: 'POST', body });
const asHeaders = (headers, { fetch }, url) => fetch(url, { headers });

const CASES: Record<string, Case> = {
  'URLSearchParams as params': reusing(() => new URLSearchParams(), set, asParams),
  'an instance as params': reusing(() => new Query(), assign, asParams),
  'a date in params': reusing(
    () => ({ at: new Date(0) }),
    ({ at }, tenant) => at.setTime(tenant.charCodeAt(0)),
    asParams,
  ),
  'an object in a list of params': reusing(
    () => ({ of: [{}] }),
    ({ of }, tenant) => assign(of[0], tenant),
    asParams,
  ),
  'bytes as data': reusing(() => new Uint8Array(3), fill, asData),
  'a form as data': reusing(() => new FormData(), set, asData),
  'an object as data': reusing(() => ({}), assign, asData),
  'bytes as a body': reusing(() => Buffer.alloc(3), fill, asBody),
  'a form as a body': reusing(() => new FormData(), set, asBody),
  'URLSearchParams as a body': reusing(() => new URLSearchParams(), set, asBody),
  'the headers of fetch': reusing(() => ({}), assign, asHeaders),
  Headers: reusing(() => new Headers(), set, asHeaders),
  'the init of fetch': reusing(
    () => ({ method: 'POST', body: '' }),
    (init, tenant) => (init.body = tenant),
    (init, { fetch }, url) => fetch(url, init),
  ),
  "a list among an agent's headers": reusing(
    () => [''],
    (list, tenant) => (list[0] = tenant),
    (tenant, { agent }, url) => once(http.get(url, { agent, headers: { tenant } }), 'response'),
  ),
};

describe.each(TRANSPORTS)('with %s', (_, module) => {
  async function start(handler?, more = {}) {
    const backend = await startBackend(handler);
    const users = { rule: inOrder, circuitBreaker: false as const, retry: { sameServer: 1 } };
    const app = await startUsers(
      [await deadAddress(), backend],
      users,
      {},
      { ...module(), ...more },
    );
    return { ...app, backend };
  }

  it.for(Object.entries(CASES))(
    'each call has %s as it stood',
    async ([name, prepare], { skip }) => {
      skip(UNDER_NOCK && name.includes('agent'));
      const { backend, axios, client } = await start();
      const arrivalsBy = async (clients, url) => {
        await Promise.all(['a', 'b', 'c'].map(prepare(clients, url)));
        return backend.requests
          .splice(0)
          .map(
            ({ url, headers, body }) =>
              `${url} ${String(headers.tenant)} ${String(body).replace(/^--.*$/gm, '')}`,
          )
          .sort();
      };
      const plain = await arrivalsBy({ axios: plainAxios, fetch }, `http://${backend.address}/`);
      const ours = { axios, fetch: client.fetch, agent: client.httpAgent };
      expect(new Set(plain).size).toBe(3);
      expect(await arrivalsBy(ours, 'http://users/')).toEqual(plain);
    },
  );

  it('a Buffer that is changed once it has been sent is retried as it stood', async () => {
    const data = Buffer.from('a');
    const { backend, axios } = await start(
      failFirst(1, (...both) => (data.write('b'), answer(503)(...both))),
    );
    const { config } = await axios.put('http://users/', data);
    expect(backend.requests.map(({ body }) => String(body))).toEqual(['a', 'a']);
    expect(config.data).toBe(data);
  });

  describe('a transformer', () => {
    const withOne = (transformRequest, handler?) =>
      start(handler, { transformers: [{ transformRequest }] });

    it('adds to the params of each attempt once', async () => {
      const { backend, axios } = await withOne(({ params }) => params.append('t', '1'));
      const params = new URLSearchParams('a=1');
      await axios.get('http://users/', { params });
      expect([backend.requests[0].url, String(params)]).toEqual(['/?a=1&t=1', 'a=1']);
    });

    it.each([
      ['the text that it has assigned', (request) => (request.headers.x = 'b')],
      ['the list that it has assigned', (request) => (request.headers.x = ['b'])],
      ['the headers', (request) => request.headers.set('x', 'b')],
      ['that by a promise', async (request) => (request.headers.x = 'b')],
      ['a request with plain headers', (request) => ({ ...request, headers: { x: 'b' } })],
    ])('may return %s', async (_, transformRequest) => {
      const { backend, axios, client } = await withOne(transformRequest);
      await axios.get('http://users/');
      await client.fetch('http://users/');
      expect(backend.requests.map(({ headers }) => headers.x)).toEqual(['b', 'b']);
    });

    it('that returns a part of a request fails the call, and says why', async () => {
      const { axios } = await withOne(() => ({ headers: { x: 'b' } }));
      await expect(axios.get('http://users/')).rejects.toThrow('must return a whole request');
    });

    it('that never settles can be cancelled', async () => {
      const caller = new AbortController();
      const { axios } = await withOne(() => new Promise(() => setImmediate(() => caller.abort())));
      await expect(axios.get('http://users/', { signal: caller.signal })).rejects.toMatchObject({
        code: 'ERR_CANCELED',
      });
    });
  });

  it('the cause of an error tells the attempts too', async () => {
    const { axios, client, backend } = await start((_, response) =>
      response.write('a', () => response.destroy()),
    );
    const cut = await (await client.fetch('http://users/')).text().catch((error) => error);
    expect(attemptsOf(cut.cause).at(-1)).toMatchObject({ outcome: 'answered' });
    await backend.stop();
    for (const call of [client.fetch, axios]) {
      const error = await call('http://users/').catch((thrown) => thrown);
      expect(attemptsOf(error)).not.toEqual([]);
      expect(attemptsOf(new Error('wrapped', { cause: error.cause }))).toEqual(attemptsOf(error));
    }
  });
});
