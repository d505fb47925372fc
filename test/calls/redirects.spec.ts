import { text } from 'node:stream/consumers';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { answer, deadAddress, type Handler, startBackend, startBackends } from '../support/backend';
import { axiosSince } from '../support/transports';

const redirect =
  (location: string, status = 302): Handler =>
  (request, response) =>
    (request.url === '/start' ? answer(status, '', { location }) : answer(200, 'end'))(
      request,
      response,
    );

const noDns = (host: string) => Promise.reject(new Error(`${host} went to DNS`));

describe('a redirect', () => {
  describe.each([
    ['that is relative', '/end', undefined],
    ['to the service name', 'http://Users/end', undefined],
    ['that is relative, under a hostHeader', '/end', 'api.invalid'],
    ['to the hostHeader', 'http://api.invalid/end', 'api.invalid'],
  ])('%s', (_, location, hostHeader) => {
    it.each([
      ['a header', { headers: { Authorization: 'Bearer t', Cookie: 'a=1' } }],
      ['the auth option', { auth: { username: 'u', password: 'p' } }],
    ])('stays on the server, with credentials from %s', async (_, config) => {
      const backends = await startBackends(2, redirect(location, 307));
      const { axios } = await startUsers(
        backends,
        { rule: inOrder, hostHeader },
        { lookup: noDns },
      );
      expect((await axios.post('http://users/start', 'order', config)).data).toBe('end');
      const [first, second] = backends[0].requests;
      expect(first.headers.authorization).toBeDefined();
      expect(second).toEqual({ ...first, url: '/end' });
    });
  });

  it('to another host is followed without credentials, and shown to the own hook', async () => {
    const other = await startBackend();
    const { axios } = await startUsers([
      await startBackend(redirect(`http://${other.address}/end`)),
    ]);
    const beforeRedirect = vi.fn();
    await axios.get('http://users/start', {
      beforeRedirect,
      headers: { Authorization: 'Bearer t' },
    });
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
    expect(beforeRedirect).toHaveBeenCalledOnce();
  });

  it('to a dead host neither repeats the POST nor blames the server', async () => {
    const backends = await startBackends(2, redirect(`http://${await deadAddress()}/`, 303));
    const { axios, client } = await startUsers(backends, { rule: inOrder });
    await expect(axios.post('http://users/start', 'x')).rejects.toMatchObject({
      code: 'ECONNREFUSED',
    });
    expect(client.snapshot().services[0].servers).toMatchObject([
      { requests: 1, failures: 0 },
      { requests: 0 },
    ]);
  });

  it.each([
    ['rejects', false],
    ['accepts', true],
  ])('to a host whose 503 the caller %s is neither retried nor blamed', async (_, accepts) => {
    const other = await startBackend(answer(503));
    const backends = await startBackends(2, redirect(`http://${other.address}/`));
    const { axios, client } = await startUsers(backends, { rule: inOrder });
    const call = axios.get('http://users/start', { validateStatus: () => accepts });
    await expect(call)[accepts ? 'resolves' : 'rejects'].toMatchObject({ status: 503 });
    expect(client.snapshot().services[0].servers).toMatchObject([
      { requests: 1, failures: 0, inFlight: 0 },
      { requests: 0 },
    ]);
  });

  it('to a host that cuts a streamed body does not blame the server', async () => {
    let cut!: () => void;
    const other = await startBackend((_, response) => {
      response.write('a');
      cut = () => response.destroy();
    });
    const backend = await startBackend(redirect(`http://${other.address}/`));
    const { axios, client } = await startUsers([backend]);
    const { data } = await axios.get('http://users/start', { responseType: 'stream' });
    cut();
    await expect(text(data)).rejects.toThrow('aborted');
    await vi.waitFor(() =>
      expect(client.snapshot().services[0].servers).toMatchObject([{ failures: 0, inFlight: 0 }]),
    );
  });

  it('that the fetch adapter follows unseen does not repeat the POST', async () => {
    const backends = await startBackends(2, redirect(`http://${await deadAddress()}/`, 303));
    const { axios } = await startUsers(backends, { rule: inOrder }, { adapter: 'fetch' });
    await expect(axios.post('http://users/start', 'x')).rejects.toThrow();
    expect(backends.map(({ requests }) => requests.length)).toEqual([1, 0]);
  });

  // Older versions follow them all the same.
  it.runIf(axiosSince(22))(
    'is ruled out for the fetch adapter by maxRedirects: 0, so a refused POST moves on',
    async () => {
      const servers = [await deadAddress(), await startBackend()];
      const { axios } = await startUsers(servers, { rule: inOrder }, { adapter: 'fetch' });
      expect((await axios.post('http://users/', 'x', { maxRedirects: 0 })).status).toBe(200);
    },
  );

  it('by a server that then dies does not repeat the POST', async () => {
    const [dying, other] = await startBackends(2);
    dying.handler = (request, response) => {
      dying.server.close();
      answer(303, '', { location: '/end', connection: 'close' })(request, response);
    };
    const { axios } = await startUsers([dying, other], { rule: inOrder });
    await expect(axios.post('http://users/start', 'x')).rejects.toMatchObject({
      code: 'ECONNREFUSED',
    });
    expect(other.requests).toEqual([]);
  });

  it('is handed back under maxRedirects: 0', async () => {
    const { axios } = await startUsers([await startBackend(redirect('/end'))]);
    await expect(axios.get('http://users/start', { maxRedirects: 0 })).rejects.toMatchObject({
      status: 302,
    });
  });
});
