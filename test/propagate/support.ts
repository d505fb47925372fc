// A real Nest app that serves one protocol, a plain client of it, and a backend that sees its calls.
import 'reflect-metadata';
import http from 'node:http';
import net from 'node:net';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { HttpModule, type HttpService } from '@nestjs/axios';
import { All, Controller, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, GrpcMethod, MessagePattern, Transport } from '@nestjs/microservices';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  LOAD_BALANCED_HTTP,
  LoadBalancerClient,
  LoadBalancerModule,
  type LoadBalancerOptions,
} from 'nestjs-ribbon';
import { onTestFinished } from 'vitest';
import { moduleOf, NEST, portOf, PROTO, serverOptions } from '../microservices/support';
import { deadAddress, startBackend } from '../support/backend';
import { requireStacksNest } from './stack-nest.cjs';

export type Kind = 'Express' | 'Fastify' | 'gRPC' | 'TCP';

export const HTTP_KINDS: Kind[] = ['Express', 'Fastify'];
/** Before Nest 12, a TCP packet has no metadata. */
export const RPC_KINDS: Kind[] = NEST >= 12 ? ['gRPC', 'TCP'] : ['gRPC'];
export const KINDS = [...HTTP_KINDS, ...RPC_KINDS];

export const ID = 'x-request-id';
export const TIMEOUT = 'x-request-timeout-ms';

export interface Settings extends ModuleMetadata {
  module?: LoadBalancerOptions;
  /** How the app is made. `hybrid` is an Express app with the microservice connected to it. */
  made?: 'factory' | 'testing' | 'hybrid';
  /** What `main.ts` does before the app listens. */
  main?: (app: any) => unknown;
  /** The root module's. */
  configure?: (consumer: any) => void;
}

export interface Sent {
  headers?: Record<string, any>;
  /** A GET, or a gRPC method without side effects. Default true. */
  safe?: boolean;
  /** Told as the protocol tells it. */
  timeoutMs?: number;
}

export async function startServing(
  kind: Kind,
  propagate: LoadBalancerOptions['propagate'],
  { module, made = 'factory', main, configure, ...metadata }: Settings = {},
) {
  onTestFinished(requireStacksNest());
  const backend = await startBackend();

  @Controller()
  class Serving {
    @All('serve') http() {
      return serving.handler();
    }
    @MessagePattern('serve') message() {
      return serving.handler();
    }
    @EventPattern('happened') event() {
      return serving.handler();
    }
    @GrpcMethod('Users', 'Find') find() {
      return serving.handler();
    }
    @GrpcMethod('Users', 'Create') create() {
      return serving.handler();
    }
  }
  const clients = { users: { listOfServers: backend.address, ...module?.clients?.users } };
  const root = moduleOf({
    ...metadata,
    imports: [HttpModule, LoadBalancerModule.forRoot({ ...module, propagate, clients })],
    controllers: [Serving, ...(metadata.controllers ?? [])],
  });
  if (configure) Object.assign(root.prototype, { configure });

  const address = await deadAddress();
  const { app, listen } = await create(kind, made, root, address);
  const client: LoadBalancerClient = app.get(LoadBalancerClient);
  const warnings: string[] = [];
  client.events$.subscribe((event) => event.type === 'warning' && warnings.push(event.message));
  const balanced: HttpService = app.get(LOAD_BALANCED_HTTP, { strict: false });
  const serving = {
    app,
    address,
    backend,
    client,
    warnings,
    http: balanced,
    /** A balanced call, which the backend knows by `name`. */
    call: (name = 'handler', method = 'GET') =>
      balanced.axiosRef.request({ url: `http://users/${name}`, method }),
    /** The headers that came with the latest call of that name. */
    seen: (name = 'handler') => backend.requests.findLast(({ url }) => url === `/${name}`)?.headers,
    /** May be replaced at any time. */
    handler: (): unknown => serving.call().then(() => ({ text: 'done' })),
    /** All go over one connection, unless they overlap over HTTP. */
    send: SENDERS[kind](address),
  };
  onTestFinished(() => app.close());
  await main?.(app);
  await listen();
  return serving;
}

async function create(kind: Kind, made: Settings['made'], root: any, address: string) {
  const quiet = { logger: false, abortOnError: false, forceCloseConnections: true } as any;
  const testing =
    made === 'testing' && (await Test.createTestingModule({ imports: [root] }).compile());
  if (HTTP_KINDS.includes(kind)) {
    const adapter = kind === 'Fastify' ? [new FastifyAdapter({ forceCloseConnections: true })] : [];
    const args = [...adapter, quiet] as [any];
    const app: any = testing
      ? testing.createNestApplication(...args)
      : await NestFactory.create(root, ...args);
    return { app, listen: () => app.listen(portOf(address), '127.0.0.1') };
  }
  const options = serverOptions(kind === 'TCP' ? Transport.TCP : Transport.GRPC, address);
  if (made === 'hybrid') {
    const app: any = await NestFactory.create(root, quiet);
    return {
      app,
      async listen() {
        app.connectMicroservice(options);
        await app.startAllMicroservices();
        await app.listen(0, '127.0.0.1');
      },
    };
  }
  const app: any = testing
    ? testing.createNestMicroservice({ ...options, ...quiet })
    : await NestFactory.createMicroservice(root, { ...options, ...quiet });
  return { app, listen: () => app.listen() };
}

/** Resolves once the answer, or an error, has come. */
type Pending = Promise<unknown> & { hangUp: () => void };

const withTimeout = ({ headers, timeoutMs }: Sent) => ({
  ...headers,
  ...(timeoutMs && { [TIMEOUT]: String(timeoutMs) }),
});

function httpSender(address: string) {
  const agent = new http.Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  return (sent: Sent = {}): Pending => {
    const method = sent.safe === false ? 'POST' : 'GET';
    const options = { agent, method, headers: withTimeout(sent) };
    const request = http.request(`http://${address}/serve`, options).end();
    const answered = new Promise((resolve) => {
      request.on('error', resolve);
      request.on('response', (it) => it.resume().on('close', () => resolve(it.statusCode)));
    });
    return Object.assign(answered, { hangUp: () => void request.destroy() });
  };
}

export function grpcClientOf(address: string) {
  const { shop } = grpc.loadPackageDefinition(loadSync(PROTO.protoPath)) as any;
  const client = new shop.Users(address, grpc.credentials.createInsecure());
  onTestFinished(() => client.close());
  return client;
}

export function metadataOf(headers: Sent['headers'] = {}) {
  const metadata = new grpc.Metadata();
  for (const [name, values] of Object.entries(headers))
    for (const value of [values].flat()) metadata.add(name, value);
  return metadata;
}

function grpcSender(address: string) {
  const client = grpcClientOf(address);
  return ({ headers, safe = true, timeoutMs = Infinity }: Sent = {}): Pending => {
    let call: any;
    const answered = new Promise((resolve) => {
      const deadline = Date.now() + timeoutMs;
      call = client[safe ? 'Find' : 'Create']({}, metadataOf(headers), { deadline }, resolve);
    });
    return Object.assign(answered, { hangUp: () => call.cancel() });
  };
}

export function writePacket(socket: net.Socket, packet: object) {
  const text = JSON.stringify({ data: {}, ...packet });
  socket.write(`${text.length}#${text}`);
}

export function connectTo(address: string) {
  const socket = net.connect(portOf(address), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}

function tcpSender(address: string) {
  let shared: net.Socket | undefined;
  let count = 0;
  return (sent: Sent = {}): Pending => {
    if (!shared || shared.destroyed) shared = connectTo(address).setMaxListeners(0);
    const socket = shared;
    const id = `packet-${++count}.`;
    writePacket(socket, { pattern: 'serve', id, metadata: withTimeout(sent) });
    const answered = new Promise((resolve) => {
      socket.on('data', (chunk) => chunk.includes(id) && resolve(String(chunk)));
      socket.on('close', resolve);
    });
    return Object.assign(answered, { hangUp: () => void socket.destroy() });
  };
}

const SENDERS = { Express: httpSender, Fastify: httpSender, gRPC: grpcSender, TCP: tcpSender };

/** A promise that the test settles by hand. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}
