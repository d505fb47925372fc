// A TCP and a gRPC microservice that register, are called past a dead server, and drain on SIGTERM.
import 'reflect-metadata';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  type ClientGrpc,
  type ClientProxy,
  GrpcMethod,
  MessagePattern,
  type MicroserviceOptions,
  Transport,
} from '@nestjs/microservices';
import { LoadBalancerClient, LoadBalancerModule, MemoryRegistry } from 'nestjs-ribbon';
import { LoadBalancedClientsModule } from 'nestjs-ribbon/microservices';
import { firstValueFrom, type Observable } from 'rxjs';

const host = '127.0.0.1';
const proto = { package: 'shop', protoPath: 'rpc/users.proto' };
const isGrpc = process.argv[2] === 'grpc';

@Controller()
class UsersController {
  @MessagePattern('find')
  byTcp() {
    return { name: 'tcp' };
  }

  @GrpcMethod('Users')
  find() {
    return { name: 'grpc' };
  }
}

async function freePort() {
  const server = createServer();
  await once(server.listen(0, host), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function main() {
  const [port, dead] = [await freePort(), await freePort()];
  const registry = new MemoryRegistry();
  const register = { service: 'users', host, port };

  @Module({
    imports: [LoadBalancerModule.forRoot({ registry, register })],
    controllers: [UsersController],
  })
  class ProviderModule {}

  @Module({
    imports: [
      LoadBalancerModule.forRoot({
        clients: { users: { listOfServers: `${host}:${dead}, ${host}:${port}` } },
      }),
      LoadBalancedClientsModule.register([
        isGrpc
          ? { name: 'USERS', service: 'users', transport: Transport.GRPC, options: proto }
          : { name: 'USERS', service: 'users', transport: Transport.TCP },
      ]),
    ],
  })
  class ConsumerModule {}

  const options: MicroserviceOptions = isGrpc
    ? { transport: Transport.GRPC, options: { url: `${host}:${port}`, ...proto } }
    : { transport: Transport.TCP, options: { host, port } };
  const provider = await NestFactory.createMicroservice(ProviderModule, {
    ...options,
    logger: false,
  });
  await provider.listen();
  const consumer = await NestFactory.createApplicationContext(ConsumerModule, { logger: false });
  const find = async () => {
    const answer = isGrpc
      ? consumer
          .get<ClientGrpc>('USERS')
          .getService<{ find(query: object): Observable<unknown> }>('Users')
          .find({})
      : consumer.get<ClientProxy>('USERS').send('find', {});
    return ((await firstValueFrom(answer)) as { name: string }).name;
  };
  const answers = [await find(), await find(), await find()];
  const listed = (await registry.getServers('users')).length;

  // It ends the process by the same signal once it has shut down, unless another listener is left.
  provider.enableShutdownHooks();
  process.on('SIGTERM', () => {});
  const balancing = provider.get(LoadBalancerClient);
  const closed = balancing.events$.forEach(() => {});
  process.kill(process.pid, 'SIGTERM');
  while ((await registry.getServers('users')).length > 0) await delay(5);
  const whileDraining = await find();
  await Promise.all([consumer.close(), closed]);
  console.log(JSON.stringify({ answers, listed, whileDraining }));
}

void main();
