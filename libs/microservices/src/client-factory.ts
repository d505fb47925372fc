import { Inject, Injectable, Optional, type Type } from '@nestjs/common';
import { type ClientGrpcProxy, type ClientProxy, Transport } from '@nestjs/microservices';
import { captureContext, LoadBalancerConfigError } from '../../base/src/door';
import { ClientFactory, EventStream, LoadBalancerClient, ModuleConfig } from '../../nest/src/door';
import type { RpcHost } from './calls/rpc-service';
import {
  checkClientOptions,
  type CustomClientOptions,
  type LoadBalancedClientOptions,
  type LoadBalancedGrpcOptions,
} from './client-options';
import { createGrpcClient } from './grpc/grpc-client';
import { createTcpClient } from './tcp/tcp-client';

/**
 * Nest's `ClientProxyFactory` for balanced clients. Import `LoadBalancedClientsModule` to inject it.
 * Its clients close when the app does, and one that is closed sooner is freed.
 * @example
 * const users = factory.create({ service: 'users', transport: Transport.TCP });
 */
@Injectable()
export class LoadBalancedClientFactory {
  readonly #host: RpcHost;

  /** @internal */
  constructor(
    @Optional() @Inject(ClientFactory) services?: ClientFactory,
    // The check of the set-up knows by this injection that the app makes balanced calls.
    @Optional() @Inject(LoadBalancerClient) client?: LoadBalancerClient,
    @Optional() @Inject(EventStream) events?: EventStream,
    @Optional() @Inject(ModuleConfig) module?: ModuleConfig,
  ) {
    if (!services || !client || !events || !module) {
      throw new LoadBalancerConfigError(
        'LoadBalancedClientsModule',
        'needs LoadBalancerModule.forRoot() among the imports of the root module',
      );
    }
    const { clock, random } = module;
    this.#host = {
      services,
      clock,
      random,
      events$: client.events$,
      warn: (service, message) => events.warn(service, message),
      inBackground: captureContext(),
    };
  }

  /** Makes a client of `customClass`. It opens no connection until a call needs one. */
  create<Client>(
    options: (LoadBalancedClientOptions | CustomClientOptions) & {
      readonly customClass: Type<Client>;
    },
  ): Client;
  /** Makes a gRPC client. It opens no connection until a call needs one. */
  create(options: LoadBalancedGrpcOptions): ClientGrpcProxy;
  /** Makes a TCP client. It opens no connection until a call needs one. */
  create(options: LoadBalancedClientOptions): ClientProxy;
  create(options: unknown): unknown {
    return this.createNamed('client', options);
  }

  /** @internal `name` stands for the client in an error. */
  createNamed(name: string, given: unknown): ClientProxy<never, never> | ClientProxy {
    const options = checkClientOptions(given, name);
    return options.transport === Transport.GRPC
      ? createGrpcClient(this.#host, options, name)
      : createTcpClient(this.#host, options, name);
  }
}
