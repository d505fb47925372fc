import type { ChannelInterface, ChannelCredentials, ClientOptions } from '@grpc/grpc-js';
import { PORT_KEYS } from '../../../nest/src/door';
import type { Address, Connection, Protocol } from '../calls/protocol';
import { type ChannelCall, grpcError, grpcJs } from './grpc-js';

/** What Nest would make its one client with. */
export interface ChannelSettings {
  readonly credentials: ChannelCredentials;
  readonly options: ClientOptions;
}

/**
 * A channel to one server, shared by all the services of a proto. It is given up when its connection
 * ends, as a channel that reconnects by itself waits up to two minutes between tries.
 */
export class GrpcConnection implements Connection {
  readonly opened: Promise<void>;
  readonly #channel: ChannelInterface;
  #isClosed = false;

  constructor(
    private readonly target: string,
    private readonly settings: ChannelSettings,
  ) {
    const { credentials, options } = settings;
    this.#channel = new (grpcJs().Client)(target, credentials, options).getChannel();
    this.opened = this.#open();
  }

  get isOpen(): boolean {
    return this.#channel.getConnectivityState(false) === grpcJs().connectivityState.READY;
  }

  createCall(path: string, deadline: number, host: string | null | undefined): ChannelCall {
    return this.#channel.createCall(path, deadline, host, null, undefined);
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#channel.close();
  }

  async #open(): Promise<void> {
    const { READY, TRANSIENT_FAILURE, SHUTDOWN } = grpcJs().connectivityState;
    for (;;) {
      const state = this.#channel.getConnectivityState(true);
      // Calls that have begun carry on. One that just missed the connection fails at once, unsent.
      if (state === READY)
        return this.#channel.watchConnectivityState(READY, Infinity, () => this.close());
      if (state === TRANSIENT_FAILURE) throw await this.#whyNotConnected();
      if (state === SHUTDOWN) throw grpcError('UNAVAILABLE', 'Channel closed before call started');
      await new Promise((changed) =>
        this.#channel.watchConnectivityState(state, Infinity, changed),
      );
    }
  }

  /** A channel tells why it has failed only to a call, which it then rejects without sending it. */
  #whyNotConnected(): Promise<unknown> {
    const channelOverride = this.#channel;
    const client = new (grpcJs().Client)(this.target, this.settings.credentials, {
      channelOverride,
    });
    const asIs = (bytes: Buffer): Buffer => bytes;
    return new Promise((resolve) =>
      client.makeUnaryRequest('/nestjs_ribbon/Unsent', asIs, asIs, Buffer.alloc(0), resolve),
    );
  }
}

export function grpcProtocol(settings: () => ChannelSettings): Protocol<GrpcConnection> {
  return {
    portKey: PORT_KEYS.grpc,
    connect({ id }: Address, serverName) {
      const { credentials, options } = settings();
      const defaults: ClientOptions = {
        // Or it would share the connection, and the backoff, of the channel that it replaces.
        'grpc.use_local_subchannel_pool': 1,
        // `no_proxy` would be matched against an address that the operator never sees.
        'grpc.enable_http_proxy': 0,
        ...(serverName && {
          'grpc.default_authority': serverName,
          'grpc.ssl_target_name_override': serverName,
        }),
      };
      return new GrpcConnection(`dns:${id}`, { credentials, options: { ...defaults, ...options } });
    },
    connectTimeoutError: ({ id }, ms) =>
      grpcError('UNAVAILABLE', `No connection established to ${id} within ${ms} ms`),
    readTimeoutError: (ms) => grpcError('DEADLINE_EXCEEDED', `No answer within ${ms} ms`),
    closedError: () => grpcError('CANCELLED', 'The client was closed'),
  };
}
