// Outliers and overload on real sockets. The clock is injected, so no real pause is a fault.
import type { ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import { startUsers } from '../support/app';
import { answer, neverAnswer, startBackends } from '../support/backend';
import { times } from '../support/balancer';
import { FakeClock } from '../support/fake-clock';
import { TRANSPORTS } from '../support/transports';

describe.each(TRANSPORTS)('with %s', (_, transport) => {
  async function start(httpOptions = {}) {
    const clock = new FakeClock();
    const backends = await startBackends(3);
    const app = await startUsers(backends, {}, httpOptions, { clock, ...transport() });
    const inTurn = async (count: number) => {
      while (count-- > 0) await app.axios.get('http://users/quick');
    };
    await inTurn(30);
    const service = () => app.client.snapshot().services[0]!;
    return { ...app, clock, backends, inTurn, service };
  }

  it('a GET on a frozen server is answered by another, and a POST is not sent twice', async () => {
    const { axios, clock, backends, service } = await start();
    const [frozen] = backends;
    const before = frozen.requests.length;
    frozen.handler = neverAnswer;
    void times(3, () => axios.post('http://users/orders', 'one').catch(() => {}));
    const gets = times(30, () => axios.get('http://users/quick'));
    await vi.waitFor(() => expect(frozen.requests).toHaveLength(before + 11), 10_000);
    await vi.waitFor(
      () => expect(service().servers.map((it) => it.inFlight)).toEqual([11, 0, 0]),
      10_000,
    );
    let answered = false;
    void Promise.all(gets).then(() => (answered = true));
    await vi.waitFor(async () => (await clock.advance(100), expect(answered).toBe(true)), 20_000);
    const open = promisify(frozen.server.getConnections.bind(frozen.server));
    await vi.waitFor(async () => expect(await open()).toBe(1), 10_000);
    const posts = backends.flatMap(({ requests }) => requests.filter((it) => it.method === 'POST'));
    expect(posts).toHaveLength(3);
    expect(service().servers[0]).toMatchObject({ cause: 'stalled' });
  });

  it('a long poll that has often been answered at once is not hedged when it idles', async () => {
    const { axios, clock, backends, service } = await start();
    const polls: ServerResponse[] = [];
    for (const backend of backends) backend.handler = (_, response) => polls.push(response);
    const poll = axios.get('http://users/quick');
    await vi.waitFor(() => expect(polls).toHaveLength(1), 10_000);
    await clock.advance(120_000);
    expect(service().counts.hedges).toBe(0);
    polls[0].end('news');
    expect((await poll).data).toBe('news');
  });

  it('a stream that lasts a minute is neither copied nor held against its server', async () => {
    const { axios, clock, backends, inTurn, service, events } = await start();
    let stream!: ServerResponse;
    for (const backend of backends) {
      backend.handler = (request, response) =>
        request.url === '/feed' ? (stream = response).write('a') : answer(200)(request, response);
    }
    const { data } = await axios.get('http://users/feed', { responseType: 'stream' });
    for (let second = 0; second < 60; second += 10) {
      await inTurn(6);
      await clock.advance(10_000);
    }
    stream.end('b');
    expect(await text(data)).toBe('ab');
    expect(service().counts.hedges).toBe(0);
    expect(events.filter(({ type }) => type === 'server-state')).toEqual([]);
  });

  it('a call that is held back fails with the error of a timeout', async () => {
    const { axios, clock, backends, service } = await start();
    for (const backend of backends) backend.handler = neverAnswer;
    await clock.advance(2000);
    const post = (timeout: number) => axios.post('http://users/x', '', { timeout }).catch((e) => e);
    void times(20, () => post(0));
    const timingOut = Promise.all(times(10, () => post(500)));
    await clock.advance(500);
    const [timedOut] = await timingOut;
    const held = post(500);
    await vi.waitFor(() => expect(service().counts.held).toBe(1));
    await clock.advance(500);
    const { name, code, message, isAxiosError } = timedOut;
    expect(await held).toMatchObject({ name, code, message, isAxiosError });
  });
});
