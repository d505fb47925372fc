// An app that knows nothing of balancing. It runs as it is, and then with one more import.
import 'reflect-metadata';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { HttpModule, HttpService } from '@nestjs/axios';
import { type DynamicModule, Global, Inject, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalancerModule } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';

const globalAxios = new HttpService().axiosRef;
// No name is ever sent to DNS: a call that needs a look-up was not balanced.
globalAxios.defaults.lookup = async () => Promise.reject(new Error('not balanced'));
globalAxios.defaults.proxy = false;

const textOf = (answer: Promise<{ data: string }>): Promise<string> =>
  answer.then(
    ({ data }) => data,
    (error) => error.message,
  );
const ask = (http: HttpService, url = 'http://users/') => textOf(firstValueFrom(http.get(url)));

@Injectable()
class GeneratedApi {
  readonly kept;
  atShutdown?: string;

  constructor(
    readonly http: HttpService,
    @Inject('at start-up') readonly atStartUp: string,
  ) {
    this.kept = http.axiosRef;
    this.kept.interceptors.request.use((request) => {
      request.headers.set('x-intercepted', 'intercepted');
      return request;
    });
  }

  async onApplicationShutdown() {
    this.atShutdown = await ask(this.http);
  }
}

@Global()
@Module({
  imports: [HttpModule],
  providers: [GeneratedApi, { provide: 'at start-up', inject: [HttpService], useFactory: ask }],
})
class GeneratedModule {}

@Injectable()
class OrdersService {
  constructor(readonly http: HttpService) {}
}

@Module({
  imports: [HttpModule.register({ headers: { 'x-from': 'orders' } })],
  providers: [OrdersService],
})
class OrdersModule {}

globalAxios.defaults.headers.common['x-default'] = 'global';

async function startServer(name: string) {
  const server = createServer(({ headers }, response) => {
    const seen = ['x-default', 'x-intercepted', 'x-from'].map((header) => headers[header]);
    response.setHeader('connection', 'close').end(`${name} ${seen.join()}`);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function run(outside: string, ...added: DynamicModule[]) {
  @Module({ imports: [GeneratedModule, OrdersModule, ...added] })
  class AppModule {}

  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
  const api = app.get(GeneratedApi);
  const orders = app.get(OrdersService);
  const twice = async (call: () => Promise<string>) => [await call(), await call()].sort();
  const seen = {
    generated: await twice(() => ask(api.http)),
    registered: await twice(() => ask(orders.http)),
    kept: await twice(() => textOf(api.kept.get('http://users/'))),
    global: await textOf(globalAxios.get('http://users/')),
    outside: [await ask(api.http, outside), await ask(orders.http, outside)],
  };
  await app.close();
  return { ...seen, atStartUp: api.atStartUp, atShutdown: api.atShutdown };
}

async function main() {
  const listOfServers = [await startServer('a'), await startServer('b')];
  const outside = `http://${await startServer('outside')}/`;
  const before = await run(outside);
  const after = await run(
    outside,
    LoadBalancerModule.forRoot({ markAll: true, clients: { users: { listOfServers } } }),
  );
  console.log(JSON.stringify({ before, after }));
}

void main();
