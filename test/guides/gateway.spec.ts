import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { LoadBalancerClient, LoadBalancerModule } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { each, openConnections, responseOf, withWebSockets } from '../agents/support';
import { inOrder } from '../support/app';
import { answer, deadAddress, neverAnswer, startBackend } from '../support/backend';
import { runExample } from './examples';

describe.each(['Express', 'Fastify'])('the gateway on %s', (platform) => {
  /** Its first server is dead. */
  async function start(...servers: { address: string }[]) {
    const { proxyUsers } = await runExample('recipes', 'proxyUsers');
    const listOfServers = [await deadAddress(), ...servers.map(({ address }) => address)];
    const module = await Test.createTestingModule({
      imports: [
        LoadBalancerModule.forRoot({ clients: { users: { listOfServers, rule: inOrder } } }),
      ],
    }).compile();
    const options = { logger: false as const, forceCloseConnections: true };
    const app =
      platform === 'Express'
        ? module.createNestApplication(options)
        : module.createNestApplication(new FastifyAdapter(options), options);
    onTestFinished(() => app.close());
    proxyUsers(app);
    await app.listen(0, '127.0.0.1');
    const origin = await app.getUrl();
    return { app, client: app.get(LoadBalancerClient), origin, url: `${origin}/users/42?a=1` };
  }

  it('passes on a JSON request and its answer, and says who asked', async () => {
    const users = await startBackend(answer(302, 'moved', { location: '/login' }));
    const { origin, url } = await start(users);
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{ "a": 1 }',
      redirect: 'manual',
    });

    expect([response.status, response.headers.get('location')]).toEqual([302, '/login']);
    expect(await response.text()).toBe('moved');
    expect(users.requests).toMatchObject([
      {
        url: '/users/42?a=1',
        body: Buffer.from('{ "a": 1 }'),
        headers: {
          host: users.address,
          'x-forwarded-for': '127.0.0.1',
          'x-forwarded-host': new URL(origin).host,
          'x-forwarded-proto': 'http',
        },
      },
    ]);
    expect((await fetch(`${origin}/orders/42`)).status).toBe(404);
  });

  it('names itself in a redirect that the server has built from Host', async () => {
    const users = await startBackend(({ headers }, response) =>
      response.writeHead(302, { location: `http://${headers.host}/users/login` }).end(),
    );
    const { origin, url } = await start(users);
    const response = await fetch(url, { redirect: 'manual' });
    expect(response.headers.get('location')).toBe(`${origin}/users/login`);
  });

  it('keeps its connection to the server alive', async () => {
    const users = await startBackend();
    const { url } = await start(users);
    for (let call = 0; call < 3; call++) await (await fetch(url)).text();
    expect(users.connections).toBe(1);
  });

  it('streams both ways', async () => {
    const echo = await startBackend(neverAnswer);
    echo.server.on('request', (incoming, response) => incoming.pipe(response));
    const request = http.request((await start(echo)).url, { method: 'POST' });
    request.write('first');
    const response = await responseOf(request);
    expect(String((await once(response, 'data'))[0])).toBe('first');
    request.end('second');
    expect(await text(response)).toBe('second');
  });

  it.each([
    ['before', neverAnswer],
    ['during', (_, response) => response.write('half')],
  ])('hangs up when its caller does %s the answer, and blames nobody', async (when, handler) => {
    const users = await startBackend(handler);
    const { client, url } = await start(users);
    const request = http.get(url).on('error', () => {});
    await (when === 'before' ? once(users.server, 'request') : responseOf(request));
    request.destroy();

    await vi.waitFor(async () => expect(await openConnections(users)).toBe(0), 3000);
    await vi.waitFor(() => expect(each(client, 'inFlight')).toEqual([0, 0]));
    expect(each(client, 'failures')).toEqual([1, 0]);
  });

  it('cuts its answer when the server cuts its own', async () => {
    const users = await startBackend((_, response) => response.write('half'));
    const { client, url } = await start(users);
    const response = await fetch(url);
    await users.stop();
    await expect(response.text()).rejects.toThrow('terminated');
    expect(each(client, 'failures')).toEqual([1, 1]);
  });

  it('answers 504 if no server can be reached', async () => {
    expect((await fetch((await start()).url)).status).toBe(504);
  });

  it('passes on a WebSocket as its very first request, and its closing', async () => {
    const users = withWebSockets(await startBackend());
    const upgraded = once(users.sockets, 'connection');
    const socket = new WebSocket((await start(users)).url);
    await once(socket, 'open');
    socket.send('hello');
    expect(String((await once(socket, 'message'))[0])).toBe(`${users.address} hello`);

    const [upstream, { url, headers }] = await upgraded;
    expect([url, headers['x-forwarded-for']]).toEqual(['/users/42?a=1', '127.0.0.1']);
    upstream.close(4000);
    expect((await once(socket, 'close'))[0]).toBe(4000);
  });

  it('leaves no WebSocket open at shutdown', async () => {
    const users = withWebSockets(await startBackend());
    const { app, url } = await start(users);
    const socket = new WebSocket(url);
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    await app.close();
    await vi.waitFor(async () => expect(await openConnections(users)).toBe(0), 3000);
  });
});
