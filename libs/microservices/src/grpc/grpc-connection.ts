import type { ChannelCredentials, ChannelInterface, ClientOptions } from '@grpc/grpc-js';
import { messageOf } from '../../../base/src/door';
import { PORT_KEYS } from '../../../nest/src/door';
import type { Address, Connection, Protocol } from '../calls/protocol';
import { type ChannelCall, grpcError, grpcJs } from './grpc-js';
import { stopConnecting, subchannelsOf } from './subchannels';

/** What Nest would make its one client with. */
export interface ChannelSettings {
  readonly credentials: ChannelCredentials;
  readonly options: ClientOptions;
}

/** No server has this service. A call of it asks a channel why it has failed. */
const PROBE = 'nestjs_ribbon';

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
    /** Is told the time between pings that grpc-js would use for its next connection. */
    private readonly onKeepalive: (timeMs: number) => void,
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

  /** Calls that have begun carry on. One that just missed the connection fails at once, unsent. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    subchannelsOf(this.#channel).forEach(stopConnecting);
    this.#channel.close();
  }

  /** Its socket holds the process open only while it has calls, and those are cancelled one by one. */
  destroy(): void {
    this.close();
  }

  async #open(): Promise<void> {
    const { READY, TRANSIENT_FAILURE } = grpcJs().connectivityState;
    const channel = this.#channel;
    while (!this.#isClosed) {
      const state = channel.getConnectivityState(true);
      if (state === TRANSIENT_FAILURE) throw await this.#whyNotConnected();
      if (state === READY) return this.#closeWithConnection();
      await new Promise((changed) => channel.watchConnectivityState(state, Infinity, changed));
    }
    throw channelClosed();
  }

  #closeWithConnection(): void {
    const subchannels = subchannelsOf(this.#channel);
    this.#channel.watchConnectivityState(grpcJs().connectivityState.READY, Infinity, () => {
      this.close();
      // After GOAWAY with `too_many_pings` it doubles the time (gRFC A8), just after it has told us.
      queueMicrotask(() => {
        for (const { keepaliveTime = 0 } of subchannels) this.onKeepalive(keepaliveTime);
      });
    });
  }

  /** A channel tells why it has failed only to a call, which it then rejects without sending it. */
  #whyNotConnected(): Promise<unknown> {
    const channelOverride = this.#channel;
    const client = new (grpcJs().Client)(this.target, this.settings.credentials, {
      channelOverride,
    });
    const asIs = (bytes: Buffer): Buffer => bytes;
    return new Promise((resolve) =>
      client.makeUnaryRequest(`/${PROBE}/Unsent`, asIs, asIs, Buffer.alloc(0), resolve),
    );
  }
}

export function grpcProtocol(settings: () => ChannelSettings): Protocol<GrpcConnection> {
  let keepaliveMs = 0;
  const onKeepalive = (ms: number): void => void (keepaliveMs = Math.max(keepaliveMs, ms));
  return {
    name: 'grpc',
    portKey: PORT_KEYS.grpc,
    connect({ id }: Address, serverName) {
      const { credentials, options: own } = settings();
      const options: ClientOptions = {
        // Or it would share the connection, and the backoff, of the channel that it replaces.
        'grpc.use_local_subchannel_pool': 1,
        // `no_proxy` would be matched against an address that the operator never sees.
        'grpc.enable_http_proxy': 0,
        ...(serverName && {
          'grpc.default_authority': serverName,
          'grpc.ssl_target_name_override': serverName,
        }),
        ...own,
        ...exemptingProbe(own),
        ...(keepaliveMs > 0 && { 'grpc.keepalive_time_ms': keepaliveMs }),
      };
      return new GrpcConnection(`dns:${id}`, { credentials, options }, onKeepalive);
    },
    connectTimeoutError: ({ id }, ms) =>
      grpcError('UNAVAILABLE', `No connection established to ${id} within ${ms} ms`),
    readTimeoutError: (ms) => grpcError('DEADLINE_EXCEEDED', `No answer within ${ms} ms`),
    unopenError: channelClosed,
    closedError: () => grpcError('CANCELLED', 'The client was closed'),
    cancelError: (reason) => grpcError('CANCELLED', `Cancelled on client: ${messageOf(reason)}`),
  };
}

function channelClosed(): Error {
  return grpcError('UNAVAILABLE', 'Channel closed before call started');
}

/** A `retryPolicy` for all methods would hold the probe, and so the failover, through all its pauses. */
function exemptingProbe({ 'grpc.service_config': text }: ClientOptions): ClientOptions | undefined {
  if (!text) return undefined;
  const config = JSON.parse(text) as { methodConfig?: unknown[] };
  const methodConfig = [...(config.methodConfig ?? []), { name: [{ service: PROBE }] }];
  return { 'grpc.service_config': JSON.stringify({ ...config, methodConfig }) };
}
