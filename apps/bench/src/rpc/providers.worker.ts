import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  GrpcMethod,
  MessagePattern,
  type MicroserviceOptions,
  Transport,
} from '@nestjs/microservices';
import { freePorts, LOOPBACK } from '../../../../tools/servers/process';
import { serve } from '../support/worker';
import { PROTO } from './proto';

const USER = { id: 42, name: 'user-42', roles: ['reader', 'writer'], active: true };

@Controller()
class UsersController {
  @MessagePattern('find')
  byTcp(): object {
    return USER;
  }

  @GrpcMethod('Users')
  find(): object {
    return USER;
  }
}

@Module({ controllers: [UsersController] })
class UsersModule {}

async function listen(transport: Transport, port: number): Promise<string> {
  const url = `${LOOPBACK}:${port}`;
  const options: MicroserviceOptions =
    transport === Transport.GRPC
      ? { transport, options: { url, ...PROTO } }
      : { transport: Transport.TCP, options: { host: LOOPBACK, port } };
  const app = await NestFactory.createMicroservice(UsersModule, { ...options, logger: ['error'] });
  await app.listen();
  return url;
}

const providers = {
  /** Resolves to their addresses. */
  async start(transport: Transport, count: number): Promise<string[]> {
    return Promise.all((await freePorts(count)).map((port) => listen(transport, port)));
  },
};

export type Providers = typeof providers;

serve(providers);
