import { beforeEach, expect, it, vi } from 'vitest';
import { answer, neverAnswer } from '../../../../test/support/backend';
import { FakeClock } from '../../../../test/support/fake-clock';
import { startNacos } from '../../../../test/support/stand-ins/nacos';
import { Endpoint } from '../http-api/endpoint';
import { LoggedInEndpoint } from './logged-in-endpoint';

let nacos: Awaited<ReturnType<typeof startNacos>>;
let clock: FakeClock;
let session: LoggedInEndpoint;

beforeEach(async () => {
  nacos = await startNacos({ version: 'v1', password: 'hunter 2&' });
  clock = new FakeClock();
  const product = { name: 'Nacos', exampleUrl: '', credentialOptions: '' };
  const url = { origin: nacos.origin, path: '/nacos' };
  const endpoint = new Endpoint(url, { product, clock, timeoutMs: 3000 });
  const login = { username: 'ann', password: 'hunter 2&' };
  session = new LoggedInEndpoint(endpoint, login, clock);
});

const list = (signal = new AbortController().signal) =>
  session.send({ method: 'GET', path: '/v1/ns/instance/list' }, { signal });
const listAtOnce = () => Promise.all([list(), list(), list()]);

it('logs in once for calls that come together', async () => {
  await listAtOnce();
  expect(nacos.state.logins).toBe(1);
});

it('replaces its token when a tenth of its life is left', async () => {
  nacos.state.tokenTtl = 100;
  await list();
  await clock.advance(89_999);
  await list();
  expect(nacos.state.logins).toBe(1);
  await clock.advance(1);
  await listAtOnce();
  expect(nacos.state.logins).toBe(2);
});

it('logs in again, once, when the server has forgotten its token', async () => {
  await list();
  nacos.tokens.clear();
  await listAtOnce();
  expect(nacos.state.logins).toBe(2);
});

it('gives up when a new token is refused too', async () => {
  await list();
  const { handler } = nacos.backend;
  nacos.backend.handler = (request, response) =>
    (request.url.includes('login') ? handler : answer(403))(request, response);
  await expect(list()).rejects.toThrow('the credential was refused');
  expect(nacos.state.logins).toBe(2);
});

it('logs in again after a login that failed', async () => {
  const { handler } = nacos.backend;
  nacos.backend.handler = answer(503);
  await expect(list()).rejects.toThrow('HTTP 503');
  nacos.backend.handler = handler;
  expect((await list()).status).toBe(200);
});

it('serves a waiting call when the one that began the login leaves', async () => {
  const { handler } = nacos.backend;
  nacos.backend.handler = neverAnswer;
  const leaving = new AbortController();
  const [first, second] = [list(leaving.signal), list()];
  await vi.waitFor(() => expect(nacos.backend.requests).toHaveLength(1), 20_000);
  nacos.backend.handler = handler;
  leaving.abort(new Error('left'));
  await expect(first).rejects.toThrow('left');
  expect((await second).status).toBe(200);
});

it('strikes its password and its token from a reply that echoes them', async () => {
  const { handler } = nacos.backend;
  const echo: typeof handler = (request, response) =>
    response.writeHead(503).end(`${request.headers.authorization} ${request.body.toString()}`);
  nacos.backend.handler = echo;
  await expect(list()).rejects.toThrow(/username=ann&password=\*\*\*$/);
  nacos.backend.handler = handler;
  await list();
  nacos.backend.handler = echo;
  await expect(list()).rejects.toThrow(/Bearer \*\*\*$/);
});

it.each([
  ['Bearer ', 2],
  ['', 3],
])(
  'finds that the header must begin with "%s", and never puts the token in a URL',
  async (prefix, sent) => {
    nacos.state.tokenPrefix = prefix;
    await list();
    await list();
    const signed = nacos.backend.requests.filter(({ headers }) => headers.authorization);
    expect(signed).toHaveLength(sent);
    expect(signed.map(({ url }) => url).join()).not.toContain('secret-token');
  },
);

it('asks the v3 login first', async () => {
  await list();
  expect(nacos.calls.map(({ path }) => path).slice(0, 2)).toEqual([
    '/nacos/v3/auth/user/login',
    '/nacos/v1/auth/login',
  ]);
});

it('goes on without a token while the server needs none, and logs in once it does', async () => {
  const { handler } = nacos.backend;
  nacos.backend.handler = (request, response) =>
    answer(request.url.includes('login') ? 500 : 200)(request, response);
  await listAtOnce();
  await list();
  expect(nacos.backend.requests.filter(({ url }) => url.includes('login'))).toHaveLength(2);
  nacos.backend.handler = handler;
  expect([(await list()).status, nacos.state.logins]).toEqual([200, 1]);
});
