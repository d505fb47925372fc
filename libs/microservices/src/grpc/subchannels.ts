// grpc-js expects a channel to last, and ours end with their connection. What that needs of it has no
// public API. Each member is optional: on a version without it, only that refinement is lost.
import type { ChannelInterface } from '@grpc/grpc-js';

export interface Subchannel {
  readonly keepaliveTime?: number;
  readonly backoffTimeout?: { stop?(): void };
  readonly connector?: { readonly session?: { destroy?(): void } | null };
}

interface ChannelInsides {
  readonly internalChannel?: {
    readonly wrappedSubchannels?: Iterable<{ getRealSubchannel?(): Subchannel }>;
  };
}

export function subchannelsOf(channel: ChannelInterface): Subchannel[] {
  const wrapped = (channel as ChannelInsides).internalChannel?.wrappedSubchannels ?? [];
  return [...wrapped].flatMap((each) => each.getRealSubchannel?.() ?? []);
}

/**
 * Closing its channel is not enough. One that has failed would try once more, and keep that connection
 * for good. One that waits for a frozen server's handshake would keep its socket as long.
 */
export function stopConnecting({ backoffTimeout, connector }: Subchannel): void {
  backoffTimeout?.stop?.();
  connector?.session?.destroy?.();
}
