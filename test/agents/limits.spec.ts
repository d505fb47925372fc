// The members of Node's agent, each tried on a plain agent and on ours.
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp, startUsers } from '../support/app';
import { startBackend } from '../support/backend';
import { UNDER_NOCK } from '../support/transports';
import { each, open, openConnections, responseOf, textOf } from './support';

describe.skipIf(UNDER_NOCK).each(['plain', 'balanced', 'passthrough'])('a %s agent', (kind) => {
  async function start(handler?) {
    const backend = await startBackend(handler);
    const { client } = await startUsers([backend], {}, {}, { passthrough: ['127.0.0.1'] });
    const agent = kind === 'plain' ? new http.Agent({ keepAlive: true }) : client.httpAgent;
    onTestFinished(() => agent.destroy());
    const host = kind === 'balanced' ? 'users' : backend.address;
    const send = (path = '', options = {}) =>
      http.request(`http://${host}/${path}`, { agent, method: 'POST', ...options }).end(path);
    return { backend, client, agent, send };
  }

  it.each(['maxSockets', 'maxTotalSockets'])('takes requests in turn under %s', async (limit) => {
    const { backend, agent, send } = await start(({ body }, response) => response.end(body));
    agent[limit] = 1;
    const requests = ['a', 'b', 'c', 'd'].map((path) => send(path));
    const results = Promise.all(requests.map((it) => textOf(it).catch(({ message }) => message)));
    requests[1].destroy(new Error('enough'));
    expect(await results).toEqual(['a', 'enough', 'c', 'd']);
    expect([backend.requests.map(({ url }) => url), backend.connections]).toEqual([
      ['/a', '/c', '/d'],
      1,
    ]);
  });

  it('ends its requests and connections on destroy, and then works again', async () => {
    const { backend, client, agent, send } = await start(({ url }, response) =>
      url === '/body' ? response.write('a') : url === '/wait' || response.end('ok'),
    );
    const codeOf = (result) => result.catch(({ code, message }) => `${code} ${message}`);
    const ended = [codeOf(text(await responseOf(send('body')))), codeOf(textOf(send('wait')))];
    await once(backend.server, 'request');
    await textOf(send());
    agent.destroy();
    expect(await Promise.all(ended)).toEqual(['ECONNRESET aborted', 'ECONNRESET socket hang up']);
    await expect.poll(() => openConnections(backend)).toBe(0);
    expect(await textOf(send())).toBe('ok');
    if (kind === 'balanced') expect(each(client, 'failures')).toEqual([0]);
  });
});

it.skipIf(UNDER_NOCK)(
  "a request that has waited for maxSockets runs in its own caller's scope",
  async () => {
    const backend = await startBackend();
    const { client } = await startUsers([backend]);
    client.httpAgent.maxSockets = 1;
    const send = (tenant) =>
      client.withOptions({ headers: { tenant } }, () =>
        textOf(open(client, 'http://users/').end()),
      );
    await Promise.all(['a', 'b', 'c'].map(send));
    expect(backend.requests.map(({ headers }) => headers.tenant)).toEqual(['a', 'b', 'c']);
  },
);

it.skipIf(UNDER_NOCK)('a long stream gains no listener while its server flaps', async () => {
  const [backend, other] = [
    await startBackend((_, response) => response.write('a')),
    await startBackend(),
  ];
  const registry = new MemoryRegistry({ users: backend.address });
  const { client } = await startApp({ registry });
  const balancer = await client.getLoadBalancer('users');
  const response = await responseOf(open(client, 'http://users/').end());
  const listeners = response.socket.listenerCount('free');
  for (const { address } of [other, backend, other, backend, other]) {
    registry.setServers('users', address);
    await expect
      .poll(() => balancer.getAllServers().map(({ id }) => id), { interval: 1 })
      .toEqual([address]);
  }
  expect(response.socket.listenerCount('free')).toBe(listeners);
  response.destroy();
});
