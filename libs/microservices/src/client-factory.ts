import { Inject, Injectable, Optional } from '@nestjs/common';
import { type ClientGrpcProxy, type ClientProxy, Transport } from '@nestjs/microservices';
import { captureContext, LoadBalancerConfigError } from '../../base/src/door';
import { ClientFactory, LoadBalancerClient, ModuleConfig } from '../../nest/src/door';
import type { RpcHost } from './calls/rpc-service';
import {
  checkClientOptions,
  type LoadBalancedClientOptions,
  type LoadBalancedGrpcOptions,
} from './client-options';
import { createGrpcClient } from './grpc/grpc-client';
import { BalancedTcpClient } from './tcp/tcp-client';

/**
 * Nest's `ClientProxyFactory` for balanced clients. Import `LoadBalancedClientsModule` to inject it.
 * Its clients close when the app does.
 * @example
 * const users = factory.create({ service: 'users', transport: Transport.TCP });
 */
@Injectable()
export class LoadBalancedClientFactory {
  readonly #host: RpcHost;

  /** @internal */
  constructor(
    @Optional() @Inject(ClientFactory) services?: ClientFactory,
    @Optional() @Inject(LoadBalancerClient) client?: LoadBalancerClient,
    @Optional() @Inject(ModuleConfig) module?: ModuleConfig,
  ) {
    if (!services || !client || !module) {
      throw new LoadBalancerConfigError(
        'LoadBalancedClientsModule',
        'needs LoadBalancerModule.forRoot() among the imports of the root module',
      );
    }
    const { clock } = module;
    this.#host = { services, clock, events$: client.events$, inBackground: captureContext() };
  }

  /** Makes a gRPC client. It opens no connection until a call needs one. */
  create(options: LoadBalancedGrpcOptions): ClientGrpcProxy;
  /** Makes a TCP client. It opens no connection until a call needs one. */
  create(options: LoadBalancedClientOptions): ClientProxy;
  create(options: LoadBalancedClientOptions): ClientProxy<never, never> | ClientProxy {
    return this.createNamed('client', options);
  }

  /** @internal `name` stands for the client in an error. */
  createNamed(name: string, given: unknown): ClientProxy<never, never> | ClientProxy {
    const options = checkClientOptions(given, name);
    return options.transport === Transport.GRPC
      ? createGrpcClient(this.#host, options, name)
      : new BalancedTcpClient(this.#host, options);
  }
}
