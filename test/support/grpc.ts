import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { onTestFinished } from 'vitest';

export const USERS_PROTO = 'test/support/users.proto';

const { Users } = grpc.loadPackageDefinition(loadSync(USERS_PROTO)).users as any;

/** A real gRPC server on loopback. By default it answers with its own address. */
export async function startGrpc(handler?: grpc.handleUnaryCall<unknown, unknown>) {
  const server = new grpc.Server();
  const backend = { address: '', calls: 0, stop: () => server.forceShutdown() };
  server.addService(Users.service, {
    find(call, done) {
      backend.calls++;
      if (handler) handler(call, done);
      else done(null, { name: backend.address });
    },
  });
  const bind = promisify(server.bindAsync.bind(server));
  backend.address = `127.0.0.1:${await bind('127.0.0.1:0', grpc.ServerCredentials.createInsecure())}`;
  onTestFinished(backend.stop);
  return backend;
}

/** Gives a function that calls `Find` at an address, over one channel for each. */
export function grpcCaller(channelOptions: grpc.ChannelOptions = {}) {
  const clients = new Map<string, any>();
  onTestFinished(() => clients.forEach((client) => client.close()));
  const channel = { 'grpc.enable_http_proxy': 0, ...channelOptions };
  return (
    address: string,
    options: grpc.CallOptions = {},
    onCall?: (call: grpc.ClientUnaryCall) => void,
  ) => {
    if (!clients.has(address))
      clients.set(address, new Users(address, grpc.credentials.createInsecure(), channel));
    return new Promise<string>((resolve, reject) => {
      const done = (error, user) => (error ? reject(error) : resolve(user.name));
      const call = clients.get(address).find({ id: '42' }, options, done);
      onCall?.(call);
    });
  };
}
