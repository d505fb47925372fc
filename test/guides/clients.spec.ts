import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { withWebSockets } from '../agents/support';
import { inOrder, startUsers } from '../support/app';
import { answer, deadAddress, startBackend } from '../support/backend';
import { runExample } from './examples';

describe('past a dead server,', () => {
  async function start() {
    const users = withWebSockets(await startBackend(answer(200, '{ "name": "Ann" }')));
    return { users, ...(await startUsers([await deadAddress(), users], { rule: inOrder })) };
  }

  it('got and ws reach a service through the agent', async () => {
    const { createClients } = await runExample('clients', 'createClients');
    const { api, socket } = createClients((await start()).client);
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    expect(await api.post('42').json()).toEqual({ name: 'Ann' });
  });

  it("the options for Nest's HTTP client keep its calls and redirects with the service", async () => {
    const { usersClient } = await runExample('clients', 'usersClient');
    const users = await startBackend(({ headers }, response) =>
      response.writeHead(303, { location: `http://${headers.host}/43` }).end(),
    );
    const { app } = await startUsers([await deadAddress(), users], { rule: inOrder });
    const { baseUrl, fetch } = usersClient.useFactory(
      ...usersClient.inject.map((token) => app.get(token)),
    );
    const { signal } = new AbortController();
    const init = { method: 'POST', headers: new Headers(), body: '{}', signal, redirect: 'manual' };
    const response = await fetch(new URL('/', baseUrl), init);
    expect(response.headers.get('location')).toBe('http://users/43');
  });

  it('openapi-fetch reaches a service through fetch', async () => {
    const { createUsersApi } = await runExample('clients', 'createUsersApi');
    const { client, users } = await start();
    const { data } = await createUsersApi(client).POST('/{id}', {
      params: { path: { id: 42 } },
      body: { age: 7 },
    });
    expect(data).toEqual({ name: 'Ann' });
    expect(users.requests).toMatchObject([{ url: '/42', body: Buffer.from('{"age":7}') }]);
  });
});
