import 'reflect-metadata';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get, type MiddlewareConsumer, Module } from '@nestjs/common';
import { LoadBalanced, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { expect, it } from 'vitest';
import { startApp } from '../support/app';
import { answer, startBackend, startBackends } from '../support/backend';
import { listen, runExample } from './examples';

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
