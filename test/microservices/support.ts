// Real Nest microservices in this process, and an app that calls them.
import 'reflect-metadata';
import { Controller, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  EventPattern,
  GrpcMethod,
  GrpcStreamMethod,
  MessagePattern,
  Transport,
} from '@nestjs/microservices';
import { attemptsOf, type ClientOptions, type LoadBalancerOptions } from 'nestjs-ribbon';
import { LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { firstValueFrom, lastValueFrom, map, type Observable, toArray } from 'rxjs';
import { onTestFinished } from 'vitest';
import { inOrder, startApp } from '../support/app';
import { deadAddress } from '../support/backend';
import { startRelay } from './relay';

export const PROTO = { package: 'shop', protoPath: 'test/microservices/shop.proto' };

/** `npm run test:peers` runs these suites on Nest 10 and 11 too. */
export const NEST = Number(/^nest-(\d+)$/.exec(process.env.STACK ?? '')?.[1] ?? 12);

export type Handler = (query: any, ...context: any[]) => unknown;

export const portOf = (address: string) => Number(address.split(':')[1]);
export const all = <T>(source: Observable<T>) => lastValueFrom(source.pipe(toArray()));
export const settled = (source: Observable<any>) => firstValueFrom(source).catch((error) => error);
export const outcomesOf = (result: unknown) => attemptsOf(result).map(({ outcome }) => outcome);
export const never = () => new Promise(() => {});

/** Every unary and server-streaming call, over either transport, goes to `handle`. */
export function controllerOf(handle: Handler) {
  @Controller()
  class UsersController {
    @MessagePattern('create') create(query) {
      return handle(query);
    }
    @MessagePattern('find') find(query) {
      return handle(query);
    }
    @MessagePattern('list') list(query) {
      return handle(query);
    }
    @MessagePattern({ role: 'users', cmd: 'put' }) put(query) {
      return handle(query);
    }
    @EventPattern('created') created(query) {
      handle(query);
    }
    @GrpcMethod('Users', 'Create') grpcCreate(query, ...rest) {
      return handle(query, ...rest);
    }
    @GrpcMethod('Users', 'Put') grpcPut(query, ...rest) {
      return handle(query, ...rest);
    }
    @GrpcMethod('Users', 'Find') grpcFind(query, ...rest) {
      return handle(query, ...rest);
    }
    @GrpcMethod('Users', 'List') grpcList(query, ...rest) {
      return handle(query, ...rest);
    }
    @GrpcMethod('Orders', 'Place') grpcPlace(query, ...rest) {
      return handle(query, ...rest);
    }
    @GrpcStreamMethod('Users', 'Import') grpcImport(queries: Observable<any>, ...rest) {
      return queries.pipe(
        map((query) => (handle(query, ...rest), query.id)),
        toArray(),
        map((ids) => ({ text: ids.join() })),
      );
    }
    @GrpcStreamMethod('Users', 'Chat') grpcChat(queries: Observable<any>, ...rest) {
      return queries.pipe(map((query) => (handle(query, ...rest), { text: `re: ${query.id}` })));
    }
  }
  return UsersController;
}

export function serverOptions(transport: Transport, address: string, options = {}): any {
  const [host] = address.split(':');
  return transport === Transport.TCP
    ? { transport, options: { host, port: portOf(address), ...options } }
    : { transport, options: { url: address, ...PROTO, ...options } };
}

export function moduleOf(metadata: ModuleMetadata) {
  @Module(metadata)
  class AppModule {}
  return AppModule;
}

/**
 * A microservice behind a relay, which counts its connections and can cut or silence them.
 * By default it answers with its own address.
 */
export async function startProvider(transport: Transport, handler?: Handler, options = {}) {
  const inner = await deadAddress();
  const seen: any[] = [];
  const controller = controllerOf((query, ...rest) => {
    seen.push(query);
    return handler ? handler(query, ...rest) : { text: relay.address };
  });
  const app = await NestFactory.createMicroservice(moduleOf({ controllers: [controller] }), {
    ...serverOptions(transport, inner, options),
    logger: false,
  });
  await app.listen();
  onTestFinished(() => app.close());
  const relay = await startRelay(portOf(inner));
  /** gRPC only: asks the clients to finish their calls and take a new connection. */
  const goAway = () => {
    const { server, serverInstance = server } = app as any;
    for (const { sessions } of serverInstance.grpcClient.http2Servers.values())
      for (const session of sessions) session.close();
  };
  return Object.assign(relay, { seen, app, goAway });
}

export interface CallerSettings {
  /** The service's options. Its servers are tried in the order of their list, unless `rule` is set. */
  users?: ClientOptions;
  /** What the client is registered with. */
  client?: Record<string, any>;
  module?: LoadBalancerOptions;
  metadata?: ModuleMetadata;
}

/** An app with one balanced client. `call` hides the difference between the two transports. */
export async function startCaller(
  transport: Transport,
  servers: readonly any[] | undefined,
  { users, client = {}, module, metadata = {} }: CallerSettings = {},
) {
  const listOfServers = servers?.map((server) => server.address ?? server);
  const isTcp = transport === Transport.TCP;
  const options = { ...(!isTcp && PROTO), ...client.options };
  const clients = LoadBalancedClientsModule.register([
    { name: 'USERS', service: 'users', transport, ...client, options } as any,
  ]);
  const started = await startApp(
    { clients: { users: { listOfServers, rule: inOrder, ...users } }, ...module },
    {},
    { ...metadata, imports: [clients, ...(metadata.imports ?? [])] },
  );
  const proxy = started.app.get('USERS');
  const service = isTcp ? undefined : proxy.getService('Users');
  const call = (method: string, id = '42'): Observable<any> =>
    isTcp ? proxy.send(method, { id }) : service[method]({ id });
  const stats = () => started.client.snapshot().services[0]?.servers ?? [];
  return { ...started, proxy, service, call, stats };
}
