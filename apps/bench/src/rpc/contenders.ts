import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientGrpcProxy,
  type ClientProxy,
  ClientProxyFactory,
  Transport,
} from '@nestjs/microservices';
import { LoadBalancerModule } from 'nestjs-ribbon';
import {
  type LoadBalancedClientOptions,
  LoadBalancedClientsModule,
} from 'nestjs-ribbon/microservices';
import { firstValueFrom, type Observable } from 'rxjs';
import type { Contender } from '../cpu/contenders';
import type { StartClient } from '../support/clients';
import { buildRelease, loadRelease, RELEASE } from '../support/release';
import { PROTO } from './proto';

export const SERVERS = 3;
const LIMIT = 1.15;
const QUERY = { id: 42 };

const TODAY = { LoadBalancerModule, LoadBalancedClientsModule };

type Modules = typeof TODAY;
type AnyProxy = ClientProxy | ClientGrpcProxy;

function finderOf(proxy: AnyProxy): () => Promise<unknown> {
  if (!(proxy instanceof ClientGrpcProxy)) return () => firstValueFrom(proxy.send('find', QUERY));
  const users = proxy.getService<{ find(query: object): Observable<unknown> }>('Users');
  return () => firstValueFrom(users.find(QUERY));
}

/** Nest's own client for each of `count` servers, taken in turn. */
function plain(transport: Transport, count: number): StartClient {
  return async (addresses) => {
    const proxies = addresses.slice(0, count).map((url): AnyProxy => {
      const [host, port] = url.split(':');
      return transport === Transport.GRPC
        ? new ClientGrpcProxy({ url, ...PROTO })
        : ClientProxyFactory.create({
            transport: Transport.TCP,
            options: { host, port: Number(port) },
          });
    });
    const finders = proxies.map(finderOf);
    let turn = 0;
    return {
      get: () => finders[turn++ % count]!(),
      close: async () => proxies.forEach((proxy) => proxy.close()),
    };
  };
}

function balanced(transport: Transport, count: number, modules: Modules = TODAY): StartClient {
  const client: LoadBalancedClientOptions =
    transport === Transport.GRPC
      ? { service: 'users', transport, options: PROTO }
      : { service: 'users' };
  return async (addresses) => {
    @Module({
      imports: [
        modules.LoadBalancerModule.forRoot({
          clients: { users: { listOfServers: addresses.slice(0, count) } },
        }),
        modules.LoadBalancedClientsModule.register([{ name: 'USERS', ...client }]),
      ],
    })
    class AppModule {}

    const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
    return { get: finderOf(app.get('USERS')), close: () => app.close() };
  };
}

function released(transport: Transport, count: number): StartClient {
  const folder = buildRelease(RELEASE);
  const clients = loadRelease<Modules>(folder, 'nestjs-ribbon/microservices');
  return balanced(transport, count, { ...loadRelease(folder), ...clients });
}

/** More sockets mean more system calls for anyone, and calls that overlap can share some. */
const LOADS = [
  { load: '1 server', count: 1 },
  { load: `${SERVERS} servers`, count: SERVERS },
  { load: `${SERVERS} servers, one call at a time`, count: SERVERS, callsAtOnce: 1 },
];

export function contendersOf(transport: Transport): Contender[] {
  const protocol = transport === Transport.GRPC ? 'gRPC' : 'TCP';
  return LOADS.flatMap(({ load, count, callsAtOnce }) => {
    const over = `plain ${protocol}, ${load}`;
    const starter =
      (make: typeof plain): StartClient =>
      async (addresses) => ({
        ...(await make(transport, count)(addresses)),
        callsAtOnce,
      });
    return [
      { name: over, start: starter(plain), over },
      { name: `balanced ${protocol}, ${load}`, start: starter(balanced), over, limit: LIMIT },
      { name: `the last release, ${protocol}, ${load}`, start: starter(released), over },
    ];
  });
}

export const CONTENDERS = [Transport.TCP, Transport.GRPC].flatMap(contendersOf);
