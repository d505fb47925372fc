// What may be repeated or raced, on real sockets. The clock is injected, so no real pause is a fault.
import type { ServerResponse } from 'node:http';
import { describe, expect, it, vi } from 'vitest';
import { inOrder, startUsers } from '../support/app';
import { answer, dropConnection, failFirst, startBackends } from '../support/backend';
import { FakeClock } from '../support/fake-clock';
import { TRANSPORTS } from '../support/transports';

describe.each(TRANSPORTS)('with %s', (_, transport) => {
  it('a PUT with If-Match whose connection drops is repeated only if it is declared idempotent', async () => {
    const backends = await startBackends(2, dropConnection);
    const { axios } = await startUsers(backends, {}, {}, transport());
    const put = (loadBalancer = {}) => {
      const handler = failFirst(1, dropConnection, answer(412));
      for (const backend of backends) backend.handler = handler;
      return axios.put('http://users/1', 'new', { headers: { 'If-Match': '"1"' }, loadBalancer });
    };
    await expect(put()).rejects.toMatchObject({ code: 'ECONNRESET' });
    await expect(put({ idempotent: true })).rejects.toMatchObject({ status: 412 });
  });

  it('the 410 of a hedge does not beat the 200 of a GET that works only once', async () => {
    const clock = new FakeClock();
    const backends = await startBackends(2, answer(410));
    let first: ServerResponse | undefined;
    backends[0].handler = (_, response) => (first = response);
    const users = { rule: inOrder, hedge: { afterMs: 20 } };
    const { axios, client } = await startUsers(backends, users, {}, { clock, ...transport() });
    const call = axios.get('http://users/token');
    await vi.waitFor(() => expect(first).toBeDefined(), 10_000);
    await clock.advance(20);
    const hedged = () => client.snapshot().services[0].servers[1];
    await vi.waitFor(() => expect(hedged()).toMatchObject({ requests: 1, inFlight: 0 }), 10_000);
    first!.end('secret');
    expect((await call).data).toBe('secret');
  });

  it.each([
    ['put', {}, 0],
    ['delete', {}, 0],
    ['post', { idempotent: true }, 0],
    ['get', { idempotent: false }, 0],
    ['get', { safe: false }, 0],
    ['get', {}, 1],
    ['post', { safe: true }, 1],
  ])('a %s with %j that waits on a frozen server gets %i hedges', async (method, own, hedges) => {
    const clock = new FakeClock();
    const backends = await startBackends(3);
    const { axios, client } = await startUsers(backends, {}, {}, { clock, ...transport() });
    const service = () => client.snapshot().services[0];
    const send = (loadBalancer = own) => axios({ method, url: 'http://users/1', loadBalancer });
    for (let left = 30; left > 0; left--) await send();

    const held: ServerResponse[] = [];
    backends[0].handler = (_, response) => held.push(response);
    const settled = () =>
      expect(service().servers.map((it) => it.inFlight)).toEqual([
        held.filter((it) => !it.destroyed).length,
        0,
        0,
      ]);
    const calls: Promise<unknown>[] = [];
    const round = async (loadBalancer?: object) => {
      calls.push(...backends.map(() => send(loadBalancer)));
      await vi.waitFor(settled, 10_000);
    };
    // Other calls put the server in doubt. The first that it leaves waiting is never hedged soon.
    await round({ retry: false });
    await clock.advance(2000);
    await round();
    for (let left = 10; left > 0; left--) {
      await round({ retry: false });
      await clock.advance(500);
    }
    expect(service().counts.hedges).toBe(hedges);
    for (const response of held) response.end();
    await Promise.all(calls);
  });
});
