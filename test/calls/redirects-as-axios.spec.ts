import http from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import globalAxios from 'axios';
import { describe, expect, it } from 'vitest';
import { startUsers } from '../support/app';
import { answer, type Handler, startBackend } from '../support/backend';
import { axiosSince, TRANSPORTS, comparable, UNDER_NOCK } from '../support/transports';

/** `/302/307/x` is redirected to `/307/x`, and so on. `away` and `back` change the server. */
async function startPair() {
  const handler: Handler = ({ url }, response) => {
    const [, step, rest] = /^\/(\w+)(.*)/.exec(url)!;
    const origin = { away: `http://${other.address}`, back: `http://${own.address}` }[step];
    if (step === 'endless')
      return response.writeHead(302, { location: rest }).write('x'.repeat(100));
    if (step === 'slow')
      return delay(400).then(() => response.writeHead(302, { location: rest }).end());
    if (!origin && !Number(step)) return response.end('end');
    response.writeHead(Number(step) || 307, { location: (origin ?? '') + rest }).end('moved');
  };
  const [own, other] = [await startBackend(handler), await startBackend(handler)];
  return { own, other };
}

const secrets = {
  headers: { Authorization: 'Bearer old', Cookie: 'a=1', 'Proxy-Authorization': 'p', 'X-Key': 'k' },
};
const auth = { username: 'u', password: 'p:w' };

/** A hook that acts on the first redirect only, so that the second shows what lasts. */
const first = (edit) => (next) => next.path.startsWith('/302') && edit(next);

/** The name, the request, and the minor version of axios since which its own result is the model. */
const CASES: [string, any, number?][] = [
  ...[300, 301, 302, 303, 304, 307, 308].flatMap((status) =>
    ['POST', 'PUT', 'HEAD'].map((method): [string, any] => [
      `a ${status} to a ${method}`,
      {
        url: `/${status}/end?a=1`,
        method,
        data: method === 'HEAD' ? undefined : { a: 'ü' },
        params: { b: 2 },
      },
    ]),
  ),
  ['a Blob', { url: '/307/end', method: 'POST', data: new Blob(['a']) }],
  ['a body that is dropped, and then not sent', { url: '/303/307/end', method: 'POST', data: 'x' }],
  ['credentials at home', { url: '/302/302/end', ...secrets }, 22],
  [
    'credentials away and back',
    { url: '/away/302/back/end', ...secrets, sensitiveHeaders: ['x-key'] },
    22,
  ],
  ['auth at home, away and back', { url: '/302/away/back/end', auth }, 22],
  ['credentials in the URL', { url: 'http://a%40b:c@HOST/302/end' }, 22],
  [
    'a hook that replaces credentials',
    {
      url: '/302/302/end',
      headers: { Authorization: 'old', Cookie: 'old' },
      beforeRedirect: first(({ headers }) =>
        Object.assign(headers, { Authorization: 'new', Cookie: 'new' }),
      ),
    },
  ],
  [
    'a hook that deletes credentials',
    {
      url: '/302/302/end',
      headers: { Authorization: 'old', Cookie: 'old' },
      beforeRedirect: first(({ headers }) => (delete headers.Authorization, delete headers.Cookie)),
    },
  ],
  [
    'a hook that deletes a default header',
    { url: '/302/302/end', beforeRedirect: first(({ headers }) => delete headers['User-Agent']) },
  ],
  [
    'a hook that sets auth',
    { url: '/302/302/end', auth, beforeRedirect: first((next) => (next.auth = 'a:b')) },
    22,
  ],
  [
    'a hook that deletes auth',
    { url: '/302/end', auth, beforeRedirect: (next) => delete next.auth },
  ],
  [
    'a hook that sets a header over auth',
    { url: '/302/end', auth, beforeRedirect: (next) => (next.headers.authorization = 'own') },
  ],
  [
    'a hook that sets path and method',
    {
      url: '/302/end',
      beforeRedirect: (next) =>
        Object.assign(next, {
          path: '/other?a=1',
          pathname: '/other',
          search: '?a=1',
          method: 'DELETE',
        }),
    },
  ],
  [
    'a hook that sets an agent',
    { url: '/302/end', beforeRedirect: (next) => (next.agents.http = new http.Agent()) },
  ],
  [
    'a hook that sets an option of Node’s',
    { url: '/302/end', beforeRedirect: (next) => (next.maxHeaderSize = 10) },
  ],
  [
    'a hook that stops following',
    {
      url: '/302/302/end',
      beforeRedirect: (next) => (next.followRedirects = false),
      validateStatus: null,
    },
  ],
  [
    'what a hook reads',
    {
      url: '/303/end?a=1',
      method: 'POST',
      data: 'x',
      beforeRedirect: (next, { statusCode, headers }) =>
        (next.headers.seen = JSON.stringify([
          statusCode,
          headers.location,
          ...['href', 'protocol', 'hostname', 'port', 'path', 'pathname', 'search', 'method'].map(
            (key) => next[key],
          ),
        ])),
    },
  ],
  [
    'what it reads of the request before',
    {
      url: '/303/end',
      method: 'POST',
      data: 'x',
      beforeRedirect: (next, _, { url, method, headers }) =>
        (next.headers.seen = JSON.stringify([
          url,
          method,
          Object.entries(headers).map(String).sort(),
        ])),
    },
    22,
  ],
  ['a hook that throws', { url: '/302/end', beforeRedirect: () => JSON.parse('{') }],
  ['too many redirects', { url: '/302/302/302/end', maxRedirects: 2 }],
  ['a redirect whose body is endless and too long', { url: '/endless/end', maxContentLength: 10 }],
  ['a timeout that covers all hops', { url: '/slow/slow/slow/slow/end', timeout: 1000 }],
  ['sensitiveHeaders that are no list', { url: '/302/end', sensitiveHeaders: 'x-key' }],
  ['sensitiveHeaders that are no text', { url: '/302/end', sensitiveHeaders: [1] }],
  ['a base URL that ends in three slashes', { baseURL: 'http://HOST/api///', url: 'end' }],
  ['a URL without its slashes', { baseURL: '', url: 'http:HOST/end' }],
  ['such a URL beside a base URL', { url: 'http:HOST/end' }, 22],
  ['such a base URL', { baseURL: 'http:HOST', url: '/end' }],
];

describe.each(TRANSPORTS)('a call with %s does what plain axios does', (_, module) => {
  it.for(CASES.filter(([, , since = 0]) => axiosSince(since)))(
    'for %s',
    async ([name, config], { skip }) => {
      // nock finds the credentials again in the URL that axios's follower gives it.
      skip(UNDER_NOCK && name === 'a hook that deletes auth');
      const { own, other } = await startPair();
      const { axios } = await startUsers([own], { retry: false }, {}, module());

      async function observe(instance, host: string) {
        const [baseURL, url] = [config.baseURL ?? 'http://HOST', config.url].map((text) =>
          text.replace('HOST', host),
        );
        const result = await instance.request({ ...config, baseURL, url }).catch((error) => error);
        const { name, code, message, status, data, request } = result;
        const received = [own, other].map(({ requests }) =>
          requests.splice(0).map((each) => ({ ...each, headers: comparable(each.headers) })),
        );
        return {
          result: { name, code, status, data, message: message?.replace(host, 'HOST') },
          responseUrl: status && request.res.responseUrl?.replace(/\/\/.*@/, '//'),
          // How many hops fit in a timeout is a matter of chance.
          received: config.timeout ? undefined : received,
        };
      }

      const plain = globalAxios.create({ proxy: false });
      expect(await observe(axios, 'users')).toEqual(await observe(plain, own.address));
    },
  );
});

describe('an adapter around axios’s', () => {
  it('has a redirect to the service kept on the server, with the credentials that its hook left', async () => {
    const backend = await startBackend((request, response) =>
      answer(request.url === '/aaa' ? 200 : 302, '', { location: `http://users${request.url}a` })(
        request,
        response,
      ),
    );
    const { axios } = await startUsers([backend]);
    await axios.get('http://users/a', {
      adapter: (config) => globalAxios.getAdapter('http')(config),
      headers: { Authorization: 'old', Cookie: 'a=1' },
      beforeRedirect: ({ path, headers }) => {
        if (path === '/aa') headers.Authorization = 'new';
      },
    });
    expect(
      backend.requests.map(({ headers }) => `${headers.authorization} ${headers.cookie}`),
    ).toEqual(['old a=1', 'new a=1', 'new a=1']);
  });
});
