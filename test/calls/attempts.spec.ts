import { inspect } from 'node:util';
import { attemptsOf } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startApp, startUsers } from '../support/app';
import {
  answer,
  deadAddress,
  dropConnection,
  failFirst,
  neverAnswer,
  startBackend,
  startBackends,
} from '../support/backend';
import { TRANSPORTS } from '../support/transports';

const URL = 'http://users/';
const caught = (call: Promise<unknown>) => call.catch((error) => error);
const story = (result: unknown) =>
  attemptsOf(result).map(({ server, outcome, status, code, hedge }) =>
    [server.id, outcome, status ?? code, hedge && 'hedge'].filter(Boolean).join(' '),
  );

describe.each(TRANSPORTS)('attemptsOf, on %s,', (_, options) => {
  const start = (servers, users = {}, more = {}) =>
    startUsers(servers, { rule: inOrder, ...users }, {}, { ...options(), ...more });

  describe.each([
    ['HttpService', ({ http }, init = {}) => firstValueFrom(http.get(URL, init))],
    ['fetch', ({ client }, init = {}) => client.fetch(URL, init)],
  ])('through %s,', (_, get: (app, init?) => Promise<any>) => {
    it('tells of each attempt behind an answer', async () => {
      const dead = await deadAddress();
      const [busy, good] = [await startBackend(answer(503)), await startBackend()];
      const response = await get(await start([dead, busy, good]));
      expect(story(response)).toEqual([
        `${dead} unsent ECONNREFUSED`,
        `${busy.address} answered 503`,
        `${good.address} answered 200`,
      ]);
      expect(attemptsOf(response).map(({ ms }) => ms > 0)).toEqual([true, true, true]);
    });

    it('names every server of a call that failed', async () => {
      const [dead, dropping] = [await deadAddress(), await startBackend(dropConnection)];
      const error = await caught(get(await start([dead, dropping], { retry: { nextServer: 1 } })));
      const expected = [`${dead} unsent ECONNREFUSED`, `${dropping.address} dropped ECONNRESET`];
      expect(story(error)).toEqual(expected);
      expect(story(new Error('wrapped by the app', { cause: error }))).toEqual(expected);
    });

    it('marks a hedge, and the attempt that it outran', async () => {
      const [frozen, good] = [await startBackend(neverAnswer), await startBackend()];
      const response = await get(await start([frozen, good], { hedge: { afterMs: 20 } }));
      expect(story(response)).toEqual([
        `${frozen.address} outrun`,
        `${good.address} answered 200 hedge`,
      ]);
    });

    it('names the server on which the deadline passed', async () => {
      const frozen = await startBackend(neverAnswer);
      const error = await caught(get(await start([frozen], { deadlineMs: 200 })));
      expect(story(error)).toEqual([`${frozen.address} failed ERR_DEADLINE_EXCEEDED`]);
    });

    it('names the server that its caller gave up on', async () => {
      const controller = new AbortController();
      const frozen = await startBackend(() => controller.abort());
      const error = await caught(get(await start([frozen]), { signal: controller.signal }));
      expect(attemptsOf(error)).toMatchObject([
        { server: { id: frozen.address }, outcome: 'abandoned' },
      ]);
    });

    it('gives transformers the number of each attempt', async () => {
      const backends = await startBackends(3, failFirst(2));
      const transformRequest = (request, _server, _service, attempt) =>
        void request.headers.set('x-attempt', attempt);
      await get(await start(backends, {}, { transformers: [{ transformRequest }] }));
      expect(backends.map(({ requests }) => requests[0].headers['x-attempt'])).toEqual([
        '1',
        '2',
        '3',
      ]);
    });
  });

  it("covers all the hops of fetch's redirects", async () => {
    const server = await startBackend(failFirst(1, answer(302, '', { location: '/next' })));
    const response = await (await start([server])).client.fetch(URL);
    expect(story(response)).toEqual([302, 200].map((it) => `${server.address} answered ${it}`));
  });
});

describe('attemptsOf', () => {
  it("works on an error's response, and on an interceptor's copy of one", async () => {
    const server = await startBackend(failFirst(1, answer(404)));
    const { axios } = await startUsers([server]);
    axios.interceptors.response.use((response) => ({ ...response }));
    expect(story((await caught(axios.get(URL))).response)).toEqual([
      `${server.address} answered 404`,
    ]);
    expect(story(await axios.get(URL))).toEqual([`${server.address} answered 200`]);
  });

  it('tells a replay of the same config apart from the first call', async () => {
    const server = await startBackend(failFirst(1, answer(500)));
    const { axios } = await startUsers([server]);
    const error = await caught(axios.get(URL));
    const replayed = await axios.request(error.config);
    expect([...story(error), ...story(replayed)]).toEqual(
      [500, 200].map((status) => `${server.address} answered ${status}`),
    );
  });

  it("works on execute's errors, even frozen ones leaving the call as it is", async () => {
    const { client } = await startUsers(['a:1', 'b:1'], { rule: inOrder });
    const refused = () => Object.assign(new Error(), { code: 'ECONNREFUSED', syscall: 'connect' });
    const error = await caught(client.execute('users', () => Promise.reject(refused())));
    expect(story(error)).toEqual(['a:1 unsent ECONNREFUSED', 'b:1 unsent ECONNREFUSED']);

    const frozen = Object.freeze(new Error('a constant'));
    expect(await caught(client.execute('users', () => Promise.reject(frozen)))).toBe(frozen);
  });

  it('is empty for whatever is not ours, and where no server was found', async () => {
    const outside = await startBackend();
    const { axios } = await startApp({ passthrough: ['127.0.0.1'] });
    const others = [await axios.get(`http://${outside.address}/`), await caught(axios.get(URL))];
    for (const other of [...others, new Error(), undefined, null, 'text', { config: 1 }])
      expect(attemptsOf(other)).toEqual([]);
  });

  it('adds nothing that a logger sees, and hides secrets', async () => {
    const listOfServers = [{ host: 'a', port: 1, metadata: { 'user.password': 'hunter2' } }];
    const { client } = await startApp({ clients: { users: { listOfServers } } });
    const error = new Error('mine');
    const before = inspect(error, { showHidden: true });
    await caught(client.execute('users', vi.fn().mockRejectedValue(error)));

    expect(inspect(error, { showHidden: true })).toBe(before);
    expect(attemptsOf(error)[0].server.metadata).toEqual({ 'user.password': '***' });
  });
});
