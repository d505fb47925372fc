// Code that leans on what this release added to the types: the agents, and the TCP and gRPC clients.
// It is only compiled.
import type { RequestOptions } from 'node:https';
import { type ClientGrpcProxy, type ClientProxy, Transport } from '@nestjs/microservices';
import type { LoadBalancerClient } from 'nestjs-ribbon';
import type {
  LoadBalancedClientAsyncOptions,
  LoadBalancedClientFactory,
  LoadBalancedClientOptions,
  LoadBalancedClientOptionsFactory,
  LoadBalancedGrpcOptions,
} from 'nestjs-ribbon/microservices';

export const through = (client: LoadBalancerClient, secure: boolean): RequestOptions => ({
  agent: secure ? client.httpsAgent : client.httpAgent,
});

export function summary(client: LoadBalancedClientOptions): string {
  if (client.transport === Transport.GRPC) return [client.options.package].flat().join();
  const { service, idempotent = false } = client;
  return `${service}: ${typeof idempotent === 'boolean' ? idempotent : idempotent.length}`;
}

export const allSafe = (
  inner: LoadBalancedClientOptionsFactory,
): LoadBalancedClientAsyncOptions => ({
  name: 'USERS',
  useFactory: async () => ({ ...(await inner.createClientOptions()), safe: true }),
});

export function both(
  factory: LoadBalancedClientFactory,
  grpc: LoadBalancedGrpcOptions,
): [ClientProxy, ClientGrpcProxy] {
  return [factory.create({ service: 'users', safe: [{ cmd: 'find' }] }), factory.create(grpc)];
}
