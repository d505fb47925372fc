import type { ClientOptions } from '@grpc/grpc-js';
import { ClientGrpcProxy, type GrpcOptions } from '@nestjs/microservices';
import { type RpcHost, RpcService } from '../calls/rpc-service';
import type { LoadBalancedGrpcOptions } from '../client-options';
import { connectsTooSoon, overrides } from '../custom-class';
import { BalancedChannel } from './balanced-channel';
import { type ChannelSettings, grpcProtocol } from './grpc-connection';
import { GrpcMethods } from './grpc-methods';
import { type CallHooks, serviceMethod, type Stub } from './service-method';

/** The protected members of Nest's client that balancing needs. */
interface Insides extends CallHooks {
  options: GrpcOptions['options'];
  grpcClients: object[];
  readonly clients: ReadonlyMap<string, unknown>;
}

/**
 * Nest's own `ClientGrpc`, or one of the user's `customClass`, on a channel that balances.
 * `name` stands for the client in an error.
 */
export function createGrpcClient(
  host: RpcHost,
  balancing: LoadBalancedGrpcOptions,
  name: string,
): ClientGrpcProxy {
  const { customClass: Client = ClientGrpcProxy } = balancing;
  const client = new Client(balancing.options) as ClientGrpcProxy;
  const insides = client as unknown as Insides;
  const { options, grpcClients } = insides;
  if (insides.clients.size > 0) throw connectsTooSoon(name, 'getService');
  const own: ClientOptions = { ...options.channelOptions };
  if (own.channelOverride) {
    host.warn(
      balancing.service,
      `${name}.options.channelOptions.channelOverride sends all calls to one address, so they are not balanced. Use channelFactoryOverride, which is asked for each server`,
    );
    return client;
  }

  let settings: ChannelSettings;
  const methods = new GrpcMethods(grpcClients, balancing, name);
  const protocol = grpcProtocol(() => settings);
  const service = new RpcService(host, balancing.service, protocol);
  const channel = new BalancedChannel(service, methods, host.clock);
  // Nest turns its options, such as `keepalive`, into grpc-js's only as it asks for a channel.
  const channelFactoryOverride: ClientOptions['channelFactoryOverride'] = (_, credentials, all) => {
    const ofServer = { ...all, channelFactoryOverride: own.channelFactoryOverride };
    settings = { credentials, options: ofServer };
    return channel;
  };
  insides.options = { ...options, channelOptions: { ...own, channelFactoryOverride } };

  for (const maker of ['createUnaryServiceMethod', 'createStreamServiceMethod'] as const) {
    if (overrides(client, ClientGrpcProxy, [maker])) continue;
    client[maker] = (stub, key) => serviceMethod(insides, channel, stub as Stub, key);
  }
  const close = client.close.bind(client);
  client.close = () => {
    const result = close();
    // Nest forgets its services at the first close, and so would close nothing at the next.
    channel.close();
    // Nest forgets the proto, and a balanced client can be used again.
    insides.grpcClients = grpcClients;
    return result;
  };
  return client;
}
