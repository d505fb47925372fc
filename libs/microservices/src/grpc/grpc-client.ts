import type { ChannelCredentials, ClientOptions, ServiceClientConstructor } from '@grpc/grpc-js';
import { ClientGrpcProxy } from '@nestjs/microservices';
import { Observable } from 'rxjs';
import { type RpcHost, RpcService } from '../calls/rpc-service';
import type { LoadBalancedGrpcOptions } from '../client-options';
import { type ChannelSettings, type GrpcConnection, grpcProtocol } from './grpc-connection';
import { checkMethodNames, describeMethod, type GrpcMethod } from './grpc-methods';
import { GrpcRequest } from './grpc-request';

/** A `ClientGrpc` whose every call goes through the service's load balancer. Nest loads the proto. */
export class BalancedGrpcClient extends ClientGrpcProxy {
  readonly #service: RpcService<GrpcConnection>;
  #settings: ChannelSettings | undefined;

  /** `name` stands for the client in an error. */
  constructor(
    private readonly host: RpcHost,
    private readonly balancing: LoadBalancedGrpcOptions,
    name: string,
  ) {
    // Nest 10 writes its limits into the channel options.
    super({ ...balancing.options, channelOptions: { ...balancing.options.channelOptions } });
    checkMethodNames(this.grpcClients, balancing, name);
    this.#service = new RpcService(
      host,
      balancing.service,
      grpcProtocol(() => this.#settings!),
    );
  }

  override getService<T extends object>(name: string): T {
    this.#settings = this.#askNestForSettings(name);
    const Service = this.getClient(name)[name] as ServiceClientConstructor;
    const methods = Object.keys(Service.prototype).map((key) => [
      key,
      this.#caller(describeMethod(Service, key, this.balancing)),
    ]);
    return Object.fromEntries(methods) as T;
  }

  override getClientByServiceName(): never {
    throw new Error(
      "A balanced client has a channel for each server, so it has no client of grpc-js's to give. Use getService()",
    );
  }

  override close(): void {
    this.#service.close();
  }

  #caller(method: GrpcMethod): (...args: unknown[]) => Observable<unknown> {
    const { Service, key } = method;
    return (...given) =>
      new Observable((subscriber) => {
        // Only Nest 12 has the hook.
        const args = this.applyDispatchHook?.(Service.prototype, key, given) ?? given;
        this.#service.call(new GrpcRequest(method, args, subscriber, this.host.clock), subscriber);
      });
  }

  /**
   * Nest turns its options, such as `keepalive`, into grpc-js's only as it makes a client. So it makes
   * one here, of a class that keeps its arguments. It throws its own error for an unknown service.
   */
  #askNestForSettings(name: string): ChannelSettings {
    class Arguments implements ChannelSettings {
      constructor(
        readonly url: string,
        readonly credentials: ChannelCredentials,
        readonly options: ClientOptions,
      ) {}
    }
    const standIn = Object.assign(Object.create(this) as ClientGrpcProxy, {
      clients: new Map(),
      getClient: () => this.getClient(name) && { [name]: Arguments },
    });
    return standIn.createClientByServiceName(name) as ChannelSettings;
  }
}
