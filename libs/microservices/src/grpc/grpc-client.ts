import type { ClientOptions } from '@grpc/grpc-js';
import { ClientGrpcProxy, type GrpcOptions } from '@nestjs/microservices';
import { type RpcHost, RpcService } from '../calls/rpc-service';
import type { LoadBalancedGrpcOptions } from '../client-options';
import { BalancedChannel } from './balanced-channel';
import { type ChannelSettings, grpcProtocol } from './grpc-connection';
import { GrpcMethods } from './grpc-methods';
import { type CallHooks, serviceMethod, type Stub } from './service-method';

/** The protected members of Nest's client that balancing needs. */
interface Insides extends CallHooks {
  options: GrpcOptions['options'];
  grpcClients: object[];
}

/** Nest's own `ClientGrpc`, on a channel that balances. `name` stands for the client in an error. */
export function createGrpcClient(
  host: RpcHost,
  balancing: LoadBalancedGrpcOptions,
  name: string,
): ClientGrpcProxy {
  const client = new ClientGrpcProxy(balancing.options);
  const insides = client as unknown as Insides;
  const { options, grpcClients } = insides;
  const { channelFactoryOverride: ownFactory } = { ...options.channelOptions } as ClientOptions;
  const methods = new GrpcMethods(grpcClients, balancing, name);
  let settings: ChannelSettings;
  const protocol = grpcProtocol(() => settings);
  const service = new RpcService(host, balancing.service, protocol);
  const channel = new BalancedChannel(service, methods, host.clock);

  // Nest turns its options, such as `keepalive`, into grpc-js's only as it asks for a channel.
  const channelFactoryOverride: ClientOptions['channelFactoryOverride'] = (_, credentials, all) => {
    settings = { credentials, options: { ...all, channelFactoryOverride: ownFactory } };
    return channel;
  };
  const channelOptions = { ...options.channelOptions, channelFactoryOverride };
  insides.options = { ...options, channelOptions };

  client.createUnaryServiceMethod = client.createStreamServiceMethod = (stub, key) =>
    serviceMethod(insides, channel, stub as Stub, key);
  client.close = () => service.close();
  client.getClientByServiceName = <T>(): T => {
    throw new Error(
      "A balanced client has a channel for each server, so it has no client of grpc-js's to give. Use getService()",
    );
  };
  client.getService = <T extends object>(serviceName: string): T => {
    const stub = client.createClientByServiceName(serviceName) as Stub;
    const keys = Object.keys(Object.getPrototypeOf(stub));
    return Object.fromEntries(keys.map((key) => [key, client.createServiceMethod(stub, key)])) as T;
  };
  return client;
}
