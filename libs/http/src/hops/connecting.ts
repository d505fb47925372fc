import { isIP, type Socket } from 'node:net';
import { type Clock, scheduleInSteps } from '../../../base/src/door';
import { markUnsent } from '../../../core/src/door';

/** A name may come to mean another address, which a connection that is kept alive would never learn. */
const MAX_AGE_MS = 30_000;

/** What axios sets for each request. With another value here, each call would set it twice. */
export const TCP_KEEP_ALIVE_MS = 60_000;

const connecting = new WeakSet<object>();

/** Whether `socket` is one of ours, and nothing can have been sent on it yet. */
export function neverConnected(socket: object | null | undefined): boolean {
  return connecting.has(socket!);
}

/** Limits the time that new sockets take to connect, and marks the errors of those that never do. */
export class ConnectWatch {
  readonly #expiries = new WeakMap<object, number>();

  constructor(
    private readonly clock: Clock,
    private readonly timeoutMs: number,
  ) {}

  watch(socket: Socket, host: string, port: number | string): Socket {
    const address = `${host}:${port}`;
    if (!isIP(host)) this.#expiries.set(socket, this.clock.now() + MAX_AGE_MS);
    const cancel = scheduleInSteps(this.clock, this.timeoutMs, () =>
      socket.destroy(this.#timedOut(address)),
    );
    connecting.add(socket);
    return socket
      .prependListener('error', markUnsent)
      .once('close', () => cancel())
      .prependOnceListener('encrypted' in socket ? 'secureConnect' : 'connect', () => {
        cancel();
        connecting.delete(socket);
        socket.off('error', markUnsent);
      });
  }

  /** Whether `socket` should take no further request, so that its host's name is looked up again. */
  isTooOld(socket: object | undefined): boolean {
    const expiry = this.#expiries.get(socket!);
    return expiry !== undefined && this.clock.now() >= expiry;
  }

  #timedOut(address: string): Error {
    const message = `connect ETIMEDOUT ${address} after ${this.timeoutMs} ms`;
    return Object.assign(new Error(message), { code: 'ETIMEDOUT' });
  }
}
