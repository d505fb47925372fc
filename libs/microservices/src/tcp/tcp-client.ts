import { isIP } from 'node:net';
import {
  ClientProxy,
  type ReadPacket,
  type TcpSocket,
  type WritePacket,
} from '@nestjs/microservices';
import { connectable, lastValueFrom, Observable, Subject } from 'rxjs';
import { type Cancel, type Clock, TimeoutError } from '../../../base/src/door';
import { PORT_KEYS } from '../../../nest/src/door';
import type { Address, Protocol, Request } from '../calls/protocol';
import { type RpcHost, RpcService } from '../calls/rpc-service';
import type { LoadBalancedTcpOptions } from '../client-options';
import { copySnapshot, jsonSnapshot, type Snapshot, spliceJson } from './snapshot';
import { connectionClosed, TcpConnection, type TcpOptions } from './tcp-connection';

type Listener = (...args: unknown[]) => void;

/** A `ClientProxy` whose every message goes through the service's load balancer. */
export class BalancedTcpClient extends ClientProxy {
  readonly #service: RpcService<TcpConnection>;
  readonly #isIdempotent: (pattern: unknown) => boolean;
  readonly #isSafe: (pattern: unknown) => boolean;
  readonly #snapshotOf: (data: unknown) => Snapshot;
  readonly #listeners: [event: string, listener: Listener][] = [];
  readonly #sockets = new Set<TcpSocket>();
  readonly #connected = new Set<TcpSocket>();

  constructor(host: RpcHost, { service, options = {}, idempotent, safe }: LoadBalancedTcpOptions) {
    super();
    this.#isIdempotent = this.#matcher(idempotent);
    this.#isSafe = this.#matcher(safe);
    this.#snapshotOf = options.serializer || options.socketClass ? copySnapshot : jsonSnapshot;
    this.#service = new RpcService(host, service, this.#protocol(options, host.clock));
  }

  /** Waits for the list of servers. Each connection is opened by the first call that needs it. */
  connect(): Promise<void> {
    return this.#service.ready();
  }

  close(): void {
    this.#service.close();
  }

  /** Listens on every socket, present and future. */
  override on(event: PropertyKey, listener: unknown): void {
    const added = [event, listener] as [string, Listener];
    this.#listeners.push(added);
    for (const socket of this.#sockets) socket.on(...added);
  }

  unwrap(): never {
    throw new Error('A balanced client has a socket for each server, so it has none to unwrap');
  }

  override send<Result>(pattern: unknown, data: unknown): Observable<Result> {
    // Nest's own error, for a message that it would refuse.
    if (isNil(pattern) || isNil(data)) return super.send(pattern, data);
    return new Observable((subscriber) =>
      this.#service.call(this.#request(this.#packet(pattern, data), false), subscriber),
    );
  }

  override emit<Result>(pattern: unknown, data: unknown): Observable<Result> {
    if (isNil(pattern) || isNil(data)) return super.emit(pattern, data);
    const sending = new Observable<Result>((subscriber) =>
      this.#service.call(this.#request(this.#packet(pattern, data), true), subscriber),
    );
    const sent = connectable(sending, { connector: () => new Subject(), resetOnDisconnect: false });
    sent.connect();
    return sent;
  }

  protected publish({ pattern, data }: ReadPacket, callback: (reply: WritePacket) => void): Cancel {
    const subscription = this.send(pattern, data).subscribe({
      next: (response) => callback({ response }),
      error: (err: unknown) => callback({ err }),
      complete: () => callback({ isDisposed: true }),
    });
    return () => subscription.unsubscribe();
  }

  protected dispatchEvent<Result>({ pattern, data }: ReadPacket): Promise<Result> {
    return lastValueFrom(this.emit<Result>(pattern, data));
  }

  /** Nest 12 runs its dispatch hook there. */
  #packet(pattern: unknown, data: unknown): ReadPacket {
    return this.createPacket?.(pattern, data) ?? { pattern, data };
  }

  #request(packet: ReadPacket, isEvent: boolean): Request<TcpConnection> {
    const { pattern } = packet;
    const data = this.#snapshotOf(packet.data);
    const envelope = copySnapshot({ ...packet, data: undefined });
    // Each attempt has a packet of its own, as Nest writes an id into it.
    const asSent = (): ReadPacket => Object.assign({}, envelope() as ReadPacket, { data: data() });
    return {
      route: `TCP ${typeof pattern === 'string' ? pattern : JSON.stringify(pattern)}`,
      idempotent: this.#isIdempotent(pattern),
      // A hedge makes up for a late reply, and an event has none.
      safe: !isEvent && this.#isSafe(pattern),
      replayable: !isEvent,
      isEvent,
      start: (connection, listener) =>
        isEvent ? connection.event(asSent(), listener) : connection.request(asSent(), listener),
    };
  }

  /** Patterns are compared as Nest's server does, whatever the order of an object's keys. */
  #matcher(patterns: LoadBalancedTcpOptions['safe'] = false): (pattern: unknown) => boolean {
    if (typeof patterns === 'boolean') return () => patterns;
    const routeOf = (pattern: unknown): string => this.normalizePattern(pattern as string);
    const routes = new Set(patterns.map(routeOf));
    return (pattern) => routes.has(routeOf(pattern));
  }

  #protocol(options: TcpOptions, clock: Clock): Protocol<TcpConnection> {
    const watch = (socket: TcpSocket): void => this.#watch(socket, options);
    return {
      portKey: PORT_KEYS.tcp,
      connect({ host, port }, serverName = host) {
        // An IP address is not allowed as the name that TLS announces.
        const servername = isIP(serverName) ? undefined : serverName;
        const tlsOptions = options.tlsOptions && { servername, ...options.tlsOptions };
        return new TcpConnection({ ...options, tlsOptions, host, port }, clock, watch);
      },
      connectTimeoutError,
      readTimeoutError: (ms) => new TimeoutError(ms),
      closedError: connectionClosed,
    };
  }

  /** The status is `connected` while any socket is. Nest 10 has no status. */
  #watch(socket: TcpSocket, { tlsOptions }: TcpOptions): void {
    const report = (): void =>
      this._status$?.next(this.#connected.size > 0 ? 'connected' : 'disconnected');
    if (this.#snapshotOf === jsonSnapshot) spliceJson(socket);
    this.#sockets.add(socket);
    socket.once(tlsOptions ? 'secureConnect' : 'connect', () => {
      this.#connected.add(socket);
      report();
    });
    socket.once('close', () => {
      this.#sockets.delete(socket);
      this.#connected.delete(socket);
      report();
    });
    for (const [event, listener] of this.#listeners) socket.on(event, listener);
  }
}

function connectTimeoutError({ id }: Address, ms: number): Error {
  const error = new Error(`connect ETIMEDOUT ${id}: no connection within ${ms} ms`);
  return Object.assign(error, { code: 'ETIMEDOUT', syscall: 'connect' });
}

function isNil(value: unknown): boolean {
  return value === undefined || value === null;
}
