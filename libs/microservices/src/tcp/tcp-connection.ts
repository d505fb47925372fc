import type { Socket } from 'node:net';
import {
  JsonSocket,
  type ReadPacket,
  type TcpSocket,
  type WritePacket,
} from '@nestjs/microservices';
import type { Cancel } from '../../../base/src/door';
import { rejection } from '../../../core/src/door';
import { type Connection, errorReply, type ReplyListener } from '../calls/protocol';
import type { NestTcpClient, ReplyHooks } from './nest-tcp-client';

/** Probes keep a firewall from forgetting an idle connection. Azure's does so after four minutes. */
const KEEP_ALIVE_MS = 60_000;

/** What Nest's server answers for a handler that throws anything but an `RpcException`. */
const CRASHED = 'Internal server error';
const NO_HANDLER = 'There is no matching message handler';

interface Pending {
  listener: ReplyListener | undefined;
  /** Stops waiting for replies. Set once the request has been written. */
  forget: Cancel | undefined;
  readonly hooks: ReplyHooks;
  /** How many events the connection had carried before it. */
  readonly eventsBefore: number;
}

export interface TcpWatcher {
  /** Is given the socket before it connects. */
  opening(socket: TcpSocket): void;
  /** The connection has broken, and nothing shows that the server had read its last `count` events. */
  mayHaveLost(count: number, cause: unknown): void;
}

/** One of Nest's own clients, for the life of one socket. That does the framing, serializing and TLS. */
export class TcpConnection implements Connection {
  readonly opened: Promise<void>;
  #socket: Socket | undefined;
  #hasOpened = false;
  #isClosed = false;
  #error: unknown;
  #requests = 0;
  #events = 0;
  /** A server reads in order, so an answer shows that it has all that was written before its request. */
  #eventsRead = 0;

  constructor(
    private readonly client: NestTcpClient,
    private readonly watcher: TcpWatcher,
  ) {
    const createSocket = client.createSocket.bind(client);
    // Nest 10 counts a TLS socket as connected before its handshake, and never settles for a closed one.
    const ready = new Promise((resolve, reject) => {
      client.createSocket = () => {
        // A class of the user's may reconnect by itself, and nobody would close that socket.
        client.connect = () => Promise.resolve();
        const socket = this.#adopt(createSocket());
        socket.once(client.tlsOptions ? 'secureConnect' : 'connect', resolve);
        socket.once('close', () => reject(this.#error ?? connectionClosed()));
        return socket;
      };
    });
    this.opened = Promise.all([client.connect(), ready]).then(() => {
      this.#hasOpened = true;
      this.#socket!.setKeepAlive(true, KEEP_ALIVE_MS);
    });
  }

  /** Nest's socket drops a message in silence once the peer has closed it. */
  get isOpen(): boolean {
    return this.#socket?.writable === true && !this.#socket.readableEnded;
  }

  request(packet: ReadPacket, listener: ReplyListener, hooks: ReplyHooks): Cancel {
    const pending: Pending = { listener, forget: undefined, hooks, eventsBefore: this.#events };
    const deliver = (reply: WritePacket): void => {
      try {
        this.#deliver(reply, pending);
      } catch (error) {
        pending.listener?.fail(rejection('caller', error));
      }
    };
    if (this.#requests > 0) this.#batchWrites();
    pending.forget = this.client.publish(packet, deliver);
    this.#requests++;
    return () => {
      if (!pending.listener) return;
      this.#requests--;
      pending.forget?.();
      // Nest's busy Map keeps a deleted callback alive until the next full collection, and it would
      // keep the whole call with it.
      pending.listener = pending.forget = undefined;
    };
  }

  event(packet: ReadPacket, listener: ReplyListener): void {
    this.#events++;
    this.client.dispatchEvent(packet).then(
      (result) => listener.complete(result),
      (error: unknown) => listener.fail(rejection('caller', error)),
    );
  }

  /**
   * Ends our side, and waits for the server to end its own. Only that shows that it has read all:
   * closing outright answers a late reply with a reset, at which the server drops what it has not read.
   */
  async close(): Promise<void> {
    const socket = this.#socket;
    this.#isClosed = true;
    const gone = socket && !socket.closed && new Promise((end) => socket.once('close', end));
    if (!this.#hasOpened) socket?.destroy();
    if (this.#eventsRead === this.#events) socket?.unref();
    try {
      await this.client.close();
    } catch {
      // The user's own `close` has failed, and the socket must end all the same.
    }
    if (socket?.writable) socket.end();
    await gone;
  }

  destroy(): void {
    this.#error ??= new Error('the server did not close it in time');
    this.#socket?.destroy();
  }

  /**
   * Lets the requests that begin together share one system call, which is the dearest part of each.
   * They wait for one microtask, and so still leave sooner than through Nest's own `send`.
   */
  #batchWrites(): void {
    const socket = this.#socket!;
    const { socketClass, maxSendBufferSize } = this.client;
    // A limit of the user's own on unsent bytes would take a batch for a backlog.
    if (socket.writableCorked > 0 || socketClass !== JsonSocket || maxSendBufferSize) return;
    socket.cork();
    void Promise.resolve().then(() => socket.uncork());
  }

  #adopt(socket: TcpSocket): TcpSocket {
    const { netSocket } = socket;
    this.#socket = netSocket;
    netSocket.on('error', (error) => {
      this.#error ??= error;
      // After an unreadable reply Nest only ends its own side, and the calls would wait for the peer.
      netSocket.destroy();
    });
    netSocket.once('close', () => {
      const unread = this.#events - this.#eventsRead;
      if (this.#error && unread > 0) this.watcher.mayHaveLost(unread, this.#error);
    });
    this.watcher.opening(socket);
    // A class of the user's may take its time to get here.
    if (this.#isClosed) queueMicrotask(() => netSocket.destroy());
    return socket;
  }

  #deliver({ err, response, isDisposed }: WritePacket, pending: Pending): void {
    const { listener, forget, hooks, eventsBefore } = pending;
    if (!listener) return;
    if (err && !isDisposed) {
      // Nest has made the error itself: the socket has closed, or the serializer has thrown.
      const error = hooks.serializeError(forget ? connectionClosed(this.#error) : err);
      return listener.fail(rejection(forget ? 'dropped' : 'caller', error));
    }
    this.#eventsRead = Math.max(this.#eventsRead, eventsBefore);
    if (err) listener.fail(errorReply(hooks.serializeError(err), statusOf(err)));
    else if (!isDisposed) listener.next(hooks.serializeResponse(response));
    else if (response === undefined) listener.complete();
    else listener.complete(hooks.serializeResponse(response));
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
