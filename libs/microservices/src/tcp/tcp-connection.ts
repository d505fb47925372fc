import type { Socket } from 'node:net';
import {
  ClientTCP,
  type ReadPacket,
  type TcpClientOptions,
  type TcpSocket,
  type WritePacket,
} from '@nestjs/microservices';
import type { Cancel, Clock } from '../../../base/src/door';
import { rejection } from '../../../core/src/door';
import { type Connection, errorReply, type ReplyListener } from '../calls/protocol';

export type TcpOptions = NonNullable<TcpClientOptions['options']>;

/** Long enough for the last events to leave. A frozen peer would hold the process open for good. */
const LINGER_MS = 1000;

/** What Nest's server answers for a handler that throws anything but an `RpcException`. */
const CRASHED = 'Internal server error';
const NO_HANDLER = 'There is no matching message handler';

interface Pending {
  listener: ReplyListener | undefined;
  /** Stops waiting for replies. Set once the request has been written. */
  forget: Cancel | undefined;
}

/** Nest's own client, for the life of one socket. It does the framing, serializing and TLS. */
export class TcpConnection extends ClientTCP implements Connection {
  readonly opened: Promise<void>;
  #socket!: Socket;
  #hasOpened = false;
  #error: unknown;

  /** `onSocket` is given the socket before it connects. */
  constructor(
    options: TcpOptions,
    private readonly clock: Clock,
    private readonly onSocket: (socket: TcpSocket) => void,
  ) {
    super(options);
    const connected = this.connect();
    const socket = this.#socket;
    // Nest 10 counts a TLS socket as connected before its handshake, and never settles for a closed one.
    const ready = new Promise((resolve, reject) => {
      socket.once(options.tlsOptions ? 'secureConnect' : 'connect', resolve);
      socket.once('close', () => reject(this.#error ?? connectionClosed()));
    });
    this.opened = Promise.all([connected, ready]).then(() => void (this.#hasOpened = true));
  }

  /** Nest's socket drops a message in silence once the peer has closed it. */
  get isOpen(): boolean {
    return this.#socket.writable && !this.#socket.readableEnded;
  }

  override createSocket(): TcpSocket {
    const socket = super.createSocket();
    this.#socket = socket.netSocket.on('error', (error) => {
      this.#error ??= error;
      // After an unreadable reply Nest only ends its own side, and the calls would wait for the peer.
      this.#socket.destroy();
    });
    this.onSocket(socket);
    return socket;
  }

  request(packet: ReadPacket, listener: ReplyListener): Cancel {
    const pending: Pending = { listener, forget: undefined };
    pending.forget = this.publish(packet, (reply) => this.#deliver(reply, pending));
    return () => {
      pending.forget?.();
      // Nest's busy Map keeps a deleted callback alive until the next full collection, and it would
      // keep the whole call with it.
      pending.listener = pending.forget = undefined;
    };
  }

  event(packet: ReadPacket, listener: ReplyListener): void {
    this.dispatchEvent(packet).then(
      () => listener.complete(undefined),
      (error: unknown) => listener.fail(rejection('caller', error)),
    );
  }

  #deliver({ err, response, isDisposed }: WritePacket, { listener, forget }: Pending): void {
    if (!listener) return;
    if (!err && !isDisposed) listener.next(response);
    else if (!err && response === undefined) listener.complete();
    else if (!err) listener.complete(response);
    else if (isDisposed) listener.fail(errorReply(err, statusOf(err)));
    // Nest has made the error itself: the socket has closed, or the serializer has thrown.
    else if (forget) listener.fail(rejection('dropped', connectionClosed(this.#error)));
    else listener.fail(rejection('caller', err));
  }

  override close(): void {
    const socket = this.#socket;
    if (!this.#hasOpened || socket.destroyed) return void socket.destroy();
    socket.end().once(
      'close',
      this.clock.schedule(LINGER_MS, () => socket.destroy()),
    );
  }
}

/** In the words of Nest's plain client, which callers may look for. */
export function connectionClosed(cause?: unknown): Error {
  return new Error('Connection closed', cause ? { cause } : undefined);
}

/** An error of the application's own counts as a 4xx answer, which is no failure of its server. */
function statusOf(error: unknown): number {
  if (typeof error === 'string') return error.startsWith(NO_HANDLER) ? 404 : 400;
  const { status, message } = error as Record<string, unknown>;
  return status === 'error' && message === CRASHED ? 500 : 400;
}
