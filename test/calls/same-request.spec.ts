import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import globalAxios, { AxiosError } from 'axios';
import NodeFormData from 'form-data';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { answer, failFirst, startBackend, startBackends } from '../support/backend';
import { UNDER_NOCK } from '../support/transports';

describe('a balanced call', () => {
  it('goes round the servers of its service, whatever the letter case', async () => {
    const backends = await startBackends(3);
    const { http } = await startUsers(backends);
    for (const host of ['users', 'USERS', 'Users', 'users:9', 'users', 'users']) {
      await firstValueFrom(http.get(`http://${host}/42`));
    }
    expect(backends.map(({ requests }) => requests.length)).toEqual([2, 2, 2]);
  });

  it.each([
    ['a raw path and query', { url: 'http://HOST/a%2Fb/c%20d?x=1+2&y=%26&x=3#frag' }],
    ['no path', { url: 'http://HOST' }],
    ['a query alone', { url: 'http://HOST?x=1' }],
    ['params', { url: 'http://HOST/a?x=1', params: { list: [1, 2], q: 'a b' } }],
    ['a base URL', { baseURL: 'http://HOST/api/', url: '/a' }],
    ['a base URL alone', { baseURL: 'http://HOST/api' }],
    ['credentials in the URL', { url: 'http://ann:p%40ss@HOST/a' }],
    ['the auth option', { url: 'http://HOST/a', auth: { username: 'u', password: 'p' } }],
    ['a leading space', { url: ' http://HOST/a' }],
    [
      'headers and JSON',
      { url: 'http://HOST/', method: 'PATCH', headers: { 'x-a': '1' }, data: { a: 'ü' } },
    ],
  ])('sends what plain axios sends, given %s', async (_, config) => {
    const backend = await startBackend();
    const defaults = { params: { shared: 1 }, headers: { 'x-default': 'yes' } };
    const { axios } = await startUsers([backend], {}, defaults);
    const at = (host: string) => JSON.parse(JSON.stringify(config).replace('HOST', host));
    await axios.request(at('users'));
    await globalAxios.create({ ...defaults, proxy: false }).request(at(backend.address));
    expect(backend.requests[0]).toEqual(backend.requests[1]);
  });

  it('keeps to a locked base URL', async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([backend], {}, { baseURL: 'http://users/api' });
    await axios.get('http://127.0.0.1/a', { allowAbsoluteUrls: false });
    expect(backend.requests).toMatchObject([{ url: '/api/http://127.0.0.1/a' }]);
  });

  it.each(['lb://Users/a', 'http://123/a', 'http://my_svc.v1/a'])('reaches %s', async (url) => {
    const backend = await startBackend();
    const { axios } = await startApp({ defaults: { listOfServers: backend.address } });
    expect((await axios.get(url)).data).toBe(backend.address);
  });

  it("runs the caller's interceptors and transforms once for three attempts", async () => {
    const backends = await startBackends(3, failFirst(2));
    const { axios } = await startUsers(backends);
    const [onRequest, onResponse] = [
      vi.fn(async (config) => config),
      vi.fn((response) => response),
    ];
    const [encode, decode] = [vi.fn((data) => `<${data}>`), vi.fn((data) => `[${data}]`)];
    axios.interceptors.request.use(onRequest);
    axios.interceptors.response.use(onResponse);

    const { data } = await axios.put('http://users/', 'x', {
      transformRequest: encode,
      transformResponse: decode,
    });

    expect(data).toBe('[ok]');
    expect(backends.map(({ requests }) => String(requests[0].body))).toEqual(['<x>', '<x>', '<x>']);
    for (const hook of [onRequest, onResponse, encode, decode]) expect(hook).toHaveBeenCalledOnce();
  });

  it('gives errors that look as plain axios gives them, and can be replayed', async () => {
    const backend = await startBackend(answer(404, '{"error":"none"}'));
    const { axios, client } = await startUsers([backend]);
    const error = await axios.get('http://users/7').catch((e) => e);

    expect(error).toBeInstanceOf(AxiosError);
    expect(error).toMatchObject({
      code: 'ERR_BAD_REQUEST',
      response: { status: 404, data: { error: 'none' } },
    });
    expect([error.config.url, error.response.config.url]).toEqual([
      'http://users/7',
      'http://users/7',
    ]);

    backend.handler = answer(200);
    const response = await axios.request(error.config);
    expect(response.config.url).toBe('http://users/7');
    expect(response.config.httpAgent).toBeUndefined();
    expect(client.snapshot().services).toMatchObject([{ name: 'users', counts: { calls: 2 } }]);
  });

  it("goes through the request's own adapter", async () => {
    const backend = await startBackend();
    const { axios } = await startUsers([backend]);
    const adapter = async (config) => ({
      data: config.url,
      status: 200,
      statusText: '',
      headers: {},
      config,
    });
    expect((await axios.get('http://users/a', { adapter })).data).toBe(
      `http://${backend.address}/a`,
    );
    expect((await axios.get('http://users/a', { adapter: 'fetch' })).data).toBe(backend.address);
  });

  it.skipIf(UNDER_NOCK)('ignores proxy variables, and obeys an explicit proxy', async () => {
    const [backend, proxy] = await startBackends(2);
    vi.stubEnv('http_proxy', `http://${proxy.address}`)
      .stubEnv('no_proxy', 'users')
      .stubEnv('NO_PROXY', 'users');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { axios } = await startUsers([backend]);

    expect((await axios.get('http://users/a')).data).toBe(backend.address);
    await axios.get('http://users/a', {
      proxy: { protocol: 'http', host: '127.0.0.1', port: proxy.port },
    });
    expect(proxy.requests.map(({ url }) => url)).toEqual([`http://${backend.address}/a`]);
  });
});

describe('a request body', () => {
  const webForm = () => {
    const form = new FormData();
    form.append('file', new Blob(['payload']), 'a.txt');
    return form;
  };

  it.each([
    ['JSON', () => ({ a: 'payload' })],
    ['text', () => 'payload'],
    ['a Buffer', () => Buffer.from('payload')],
    ['an ArrayBuffer', () => new TextEncoder().encode('payload').buffer],
    ['a typed array', () => new TextEncoder().encode('payload')],
    ['URLSearchParams', () => new URLSearchParams({ a: 'payload' })],
    ['a Blob', () => new Blob(['payload'])],
    ['a web FormData', webForm],
  ])('of %s is sent whole to each server', async (_, body) => {
    const backends = await startBackends(2, failFirst(1));
    const { axios } = await startUsers(backends);
    await axios.put('http://users/', body());
    for (const { requests } of backends) {
      const [{ body: sent, headers }] = requests;
      expect(String(sent)).toContain('payload');
      expect(String(sent)).toContain(
        /boundary=(.*)/.exec(headers['content-type'] ?? '')?.[1] ?? 'payload',
      );
      expect(Number(headers['content-length'])).toBe(sent.length);
    }
  });

  const nodeForm = () => {
    const form = new NodeFormData();
    form.append('a', 'payload');
    return form;
  };

  it.each([
    ['a stream', () => Readable.from(['pay', 'load'])],
    ['the form-data package', nodeForm],
  ])('of %s is sent once and never again', async (_, body) => {
    const backends = await startBackends(2, answer(503));
    const { axios } = await startUsers(backends);
    await expect(axios.put('http://users/', body())).rejects.toMatchObject({ status: 503 });
    const requests = backends.flatMap((backend) => backend.requests);
    expect(requests.map(({ body: sent }) => sent.includes('payload'))).toEqual([true]);
  });
});

describe('a response after a retry', () => {
  const json = '{"name":"ü"}';

  it.each([
    ['json', (data) => JSON.stringify(data)],
    ['text', (data) => data],
    ['arraybuffer', (data) => data.toString()],
    ['stream', (data) => text(data)],
  ] as const)('arrives as %s', async (responseType, read) => {
    const zipped: any = (_, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(json));
    const { axios } = await startUsers(
      await startBackends(2, failFirst(1, answer(503, 'busy'), zipped)),
    );
    expect(await read((await axios.get('http://users/', { responseType })).data)).toBe(json);
  });

  it('counts as in flight until its stream ends, and the discarded one is closed', async () => {
    const responses: any[] = [];
    const begin = (status: number) => (_, response) =>
      responses.push(response.writeHead(status)) && response.write('a');
    const { axios, client } = await startUsers(
      await startBackends(2, failFirst(1, begin(503), begin(200))),
    );
    const inFlight = () =>
      client.snapshot().services[0].servers.reduce((sum, s) => sum + s.inFlight, 0);

    const { data } = await axios.get('http://users/', { responseType: 'stream' });
    await vi.waitFor(() => expect(responses[0].destroyed).toBe(true));
    expect(inFlight()).toBe(1);

    responses[1].end('b');
    expect(String(await buffer(data))).toBe('ab');
    await vi.waitFor(() => expect(inFlight()).toBe(0));
  });
});
