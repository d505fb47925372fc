// The balancer stands where grpc-js has its channel. All above that is Nest's and grpc-js's own, so a
// message is encoded as the call begins and interceptors run once, however many attempts follow.
import type { ChannelInterface, connectivityState, Deadline } from '@grpc/grpc-js';
import type { Clock } from '../../../base/src/door';
import type { RpcService } from '../calls/rpc-service';
import { BalancedCall, type ParentCall } from './balanced-call';
import type { GrpcConnection } from './grpc-connection';
import { grpcJs } from './grpc-js';
import type { GrpcMethods } from './grpc-methods';

export class BalancedChannel implements ChannelInterface {
  #onCall: ((call: BalancedCall) => void) | undefined;

  constructor(
    private readonly service: RpcService<GrpcConnection>,
    private readonly methods: GrpcMethods,
    private readonly clock: Clock,
  ) {}

  createCall(
    path: string,
    deadline: Deadline,
    host: string | null | undefined,
    parent: ParentCall | null,
    flags: number | null | undefined,
  ): BalancedCall {
    if (typeof deadline !== 'number' && !(deadline instanceof Date))
      throw new TypeError('Channel#createCall: deadline must be a number or Date');
    const { DEFAULTS, DEADLINE, CANCELLATION } = grpcJs().propagate;
    flags ??= DEFAULTS;
    const inherited = parent && flags & DEADLINE ? Number(parent.getDeadline()) : Infinity;
    const call = new BalancedCall(this.service, this.clock, {
      method: this.methods.at(path),
      deadline: Math.min(Number(deadline), inherited),
      host,
      parent: flags & CANCELLATION ? parent : null,
    });
    this.#onCall?.(call);
    return call;
  }

  /** Runs `work`, and tells `listener` of each call that it makes on this channel at once. */
  watching<T>(listener: (call: BalancedCall) => void, work: () => T): T {
    const outer = this.#onCall;
    this.#onCall = listener;
    try {
      return work();
    } finally {
      this.#onCall = outer;
    }
  }

  close(): void {
    this.service.close();
  }

  getTarget(): string {
    return this.service.name;
  }

  /** It always takes a call, and each call then finds a server for itself. */
  getConnectivityState(): connectivityState {
    return grpcJs().connectivityState.READY;
  }

  watchConnectivityState(
    state: connectivityState,
    deadline: Deadline,
    callback: (error?: Error) => void,
  ): void {
    if (state !== this.getConnectivityState()) return process.nextTick(callback);
    if (deadline === Infinity) return;
    const expire = (): void =>
      callback(new Error('Deadline passed without connectivity state change'));
    this.clock.schedule(Number(deadline) - Date.now(), expire, true);
  }

  getChannelzRef(): never {
    throw new Error('A balanced client has a channel for each server, and channelz lists those');
  }
}
