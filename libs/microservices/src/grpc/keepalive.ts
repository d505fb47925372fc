// A server that is pinged too often sends GOAWAY with `too_many_pings`, and the client must then ping
// half as often (gRFC A8). grpc-js does so on the subchannel that was told, which ends with our channel.
import type { ChannelInterface, ClientOptions } from '@grpc/grpc-js';

/** grpc-js has no public way to tell it. Where these are missing, the user's own time stays. */
interface ChannelInsides {
  readonly internalChannel?: {
    readonly wrappedSubchannels?: Iterable<{
      getRealSubchannel(): { readonly keepaliveTime?: number };
    }>;
  };
}

/** The time between pings that a client's servers put up with. */
export class Keepalive {
  #timeMs = 0;

  /** For the next channel. */
  get options(): ClientOptions | undefined {
    return this.#timeMs > 0 ? { 'grpc.keepalive_time_ms': this.#timeMs } : undefined;
  }

  /** For a channel that has just connected. Call the result when its connection has ended. */
  watch(channel: ChannelInterface): () => void {
    const wrapped = (channel as ChannelInsides).internalChannel?.wrappedSubchannels ?? [];
    const subchannels = [...wrapped].map((each) => each.getRealSubchannel());
    // grpc-js doubles the time just after it has told of the end.
    return () =>
      queueMicrotask(() => {
        for (const { keepaliveTime = 0 } of subchannels)
          this.#timeMs = Math.max(this.#timeMs, keepaliveTime);
      });
  }
}
