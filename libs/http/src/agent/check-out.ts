import type { Agent, ClientRequest, ClientRequestArgs } from 'node:http';
import type { Socket } from 'node:net';
import type { Cancel } from '../../../base/src/door';
import { neverConnected } from '../hops/connecting';
import { connectionReset } from '../hops/hop';

/** What Node's client asks of an agent, and its types leave out. */
export interface NodeAgent extends Agent {
  addRequest(request: object, options: ClientRequestArgs): void;
}

/** How an agent answers a request. Without a socket, the request fails. */
export interface NodeRequest extends ClientRequest {
  readonly timeout?: number;
  onSocket(socket: Socket | undefined, error?: unknown): void;
}

export interface Borrower {
  /** Node checks a certificate against its name. */
  readonly hostHeader: string;
  /** The request's own limit on silence. */
  readonly timeout: number | undefined;
  connected(socket: Socket, isReused: boolean): void;
  failed(error: unknown): void;
}

/**
 * Takes a connected socket from `pool`, at once if one is idle. The pool is asked with a stand-in,
 * because a real request would be tied to the socket while it connects, and would fail with it.
 * The result gives up on a socket that is still connecting.
 */
export function checkOut(pool: Agent, options: ClientRequestArgs, borrower: Borrower): Cancel {
  let connecting: Socket | undefined;
  const failed = (error: unknown): void => {
    if (!connecting) return;
    connecting = undefined;
    borrower.failed(error);
  };
  const closed = (): void => failed(connectionReset('socket hang up'));
  const connected = (): void => {
    const socket = connecting;
    if (!socket) return;
    connecting = undefined;
    borrower.connected(socket, false);
    // The request listens for errors only from the next tick.
    process.nextTick(() => socket.off('error', failed).off('close', closed));
  };
  const standIn = {
    timeout: borrower.timeout,
    reusedSocket: false,
    getHeader: () => borrower.hostHeader,
    onSocket(socket: Socket | undefined, error?: unknown): void {
      if (!socket) return borrower.failed(error);
      // Node keeps a socket that has just been closed in its pool for one more turn.
      if (standIn.reusedSocket && !socket.writable) {
        socket.on('error', () => {}).destroy();
        standIn.reusedSocket = false;
        return ask();
      }
      if (!neverConnected(socket)) return borrower.connected(socket, standIn.reusedSocket);
      connecting = socket.on('error', failed).on('close', closed);
      socket.once('encrypted' in socket ? 'secureConnect' : 'connect', connected);
    },
  };
  const ask = (): void => (pool as NodeAgent).addRequest(standIn, options);
  ask();
  return () => {
    connecting?.destroy();
    connecting = undefined;
  };
}
