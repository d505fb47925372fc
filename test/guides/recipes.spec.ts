import 'reflect-metadata';
import { once } from 'node:events';
import { request } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get, type MiddlewareConsumer, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Transport } from '@nestjs/microservices';
import { LoadBalanced, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inOrder, startApp } from '../support/app';
import { answer, deadAddress, startBackend, startBackends } from '../support/backend';
import { startGrpc, USERS_PROTO } from '../support/grpc';
import { serversOf } from '../support/transports';
import { listen, runExample } from './examples';

const usersAt = (...listOfServers) => ({ clients: { users: { listOfServers, rule: inOrder } } });

it("Nest's gRPC client passes over a dead server, and follows the list", async () => {
  const { UsersByGrpc } = await runExample('recipes', 'UsersByGrpc', {
    'users.proto': USERS_PROTO,
  });
  const [first, second] = [await startGrpc(), await startGrpc()];
  const registry = new MemoryRegistry({ users: [await deadAddress(), first.address] });
  const { app, client } = await startApp({ registry }, {}, { providers: [UsersByGrpc] });
  const users = app.get(UsersByGrpc);

  for (let call = 0; call < 10; call++)
    expect(await users.find('42')).toEqual({ name: first.address });
  expect(serversOf(client).map(({ state }) => state)).toEqual(['open', 'up']);

  registry.setServers('users', second.address);
  await vi.waitUntil(() => !users.channels.has(first.address));
  expect(await users.find('42')).toEqual({ name: second.address });
});

it("Nest's TCP client passes over a dead server and a dying one", async () => {
  @Controller()
  class UsersController {
    @MessagePattern('find') find(id: string) {
      return { name: `user ${id}` };
    }
  }
  @Module({ controllers: [UsersController] })
  class UsersModule {}
  const options = { host: '127.0.0.1', port: 0 };
  const good = await NestFactory.createMicroservice(UsersModule, {
    transport: Transport.TCP,
    options,
    logger: false,
  });
  await good.listen();
  const dying = createServer((socket) => socket.once('data', () => socket.end()));
  await once(dying.listen(options), 'listening');
  onTestFinished(() => good.close());
  onTestFinished(() => void dying.close());
  const addressOf = (server) => `127.0.0.1:${(server.address() as AddressInfo).port}`;

  const { UsersByTcp } = await runExample('recipes', 'UsersByTcp');
  const servers = usersAt(await deadAddress(), addressOf(dying), addressOf(good.unwrap()));
  const { app, client } = await startApp(servers, {}, { providers: [UsersByTcp] });
  expect(await app.get(UsersByTcp).find('42')).toEqual({ name: 'user 42' });
  expect(serversOf(client).map(({ failures }) => failures)).toEqual([1, 1, 0]);
});

describe('the streaming gateway', () => {
  async function start(...servers: string[]) {
    const { GatewayModule } = await runExample('recipes', 'GatewayModule');
    const imports = [GatewayModule, LoadBalancerModule.forRoot(usersAt(...servers))];
    return `${await (await listen({ imports }, { bodyParser: false })).getUrl()}/users/42?a=1`;
  }

  it('streams both ways, past a dead server, and hangs up when its caller does', async () => {
    const echo = await startBackend(() => {});
    const upstream = once(echo.server, 'request');
    echo.server.on('request', (incoming, response) => incoming.pipe(response.writeHead(201)));
    const outgoing = request(await start(await deadAddress(), echo.address), { method: 'POST' });
    outgoing.on('error', () => {}).write('first part');

    const [response] = await once(outgoing, 'response');
    const [chunk] = await once(
      response.on('error', () => {}),
      'data',
    );
    const [incoming] = await upstream;
    expect([response.statusCode, String(chunk), incoming.url]).toEqual([
      201,
      'first part',
      '/users/42?a=1',
    ]);

    outgoing.destroy();
    await vi.waitUntil(() => incoming.destroyed);
  });

  it('retries a GET, passes on any status, and answers 502 for no server', async () => {
    const busy = await startBackend(answer(503));
    const moved = await startBackend(answer(302, '', { location: '/login' }));
    const { status, headers } = await fetch(await start(busy.address, moved.address), {
      redirect: 'manual',
    });
    expect([status, headers.get('location')]).toEqual([302, '/login']);
    expect((await fetch(await start(await deadAddress()))).status).toBe(502);
  });
});

it('generated clients are balanced', async () => {
  const { UsersApiModule, AxiosUsersApi, FetchUsersApi } = await runExample(
    'recipes',
    'AxiosUsersApi',
  );
  const good = await startBackend();
  const options = usersAt(await deadAddress(), good.address);
  const { app } = await startApp(options, {}, { imports: [UsersApiModule] });
  for (const api of [AxiosUsersApi, FetchUsersApi])
    expect(await app.get(api).find('42')).toBe(good.address);
});

it('a canary request goes to canaries all the way down', async () => {
  const { CanaryMiddleware, options } = await runExample('recipes', 'CanaryMiddleware');
  const registry = new MemoryRegistry();
  const record = (port, track) => ({ host: '127.0.0.1', port: Number(port), metadata: { track } });

  async function startCaller(name: string, next: string) {
    @Controller()
    class Front {
      constructor(@LoadBalanced() private readonly http: HttpService) {}
      @Get() async index() {
        return `${name} > ${(await this.http.axiosRef.get(`http://${next}/`)).data}`;
      }
    }
    @Module({ imports: [HttpModule], controllers: [Front] })
    class FrontModule {
      configure(consumer: MiddlewareConsumer) {
        consumer.apply(CanaryMiddleware).forRoutes('*');
      }
    }
    const root = LoadBalancerModule.forRoot({ ...options, registry });
    return new URL(await (await listen({ imports: [FrontModule, root] })).getUrl());
  }

  const [stable, canary] = [
    await startBackend(answer(200, 'stable')),
    await startBackend(answer(200, 'canary')),
  ];
  registry.setServers('users', [record(stable.port, 'stable'), record(canary.port, 'canary')]);
  // This service has no canary, and must pass the wish on all the same.
  registry.setServers('orders', [record((await startCaller('orders', 'users')).port, 'stable')]);
  const edge = await startCaller('edge', 'orders');

  const tracks = ['canary', 'stable', 'stable', 'canary', 'canary', 'stable'];
  const ask = async (track: string) =>
    (await fetch(edge, { headers: { 'x-track': track } })).text();
  expect(await Promise.all(tracks.map(ask))).toEqual(
    tracks.map((track) => `edge > orders > ${track}`),
  );
});

it('each server gets its own base path', async () => {
  const { addBasePath } = await runExample('recipes', 'addBasePath');
  const backends = await startBackends(3);
  const listOfServers = [{ basePath: '/v2' }, {}, { basePath: '0' }].map((metadata, index) => ({
    host: '127.0.0.1',
    port: backends[index].port,
    metadata,
  }));
  const { axios } = await startApp({
    clients: { users: { listOfServers } },
    transformers: [addBasePath],
  });
  for (let call = 0; call < 3; call++) await axios.get('http://users/42');
  expect(backends.map(({ requests }) => requests[0].url)).toEqual(['/v2/42', '/42', '/42']);
});
