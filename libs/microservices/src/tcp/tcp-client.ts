// The client that the user gets is Nest's own, or of the user's `customClass`, and never has a socket.
// What it would write goes through the balancer, to another instance of the same class for each server.
import { type ClientProxy, ClientTCP, JsonSocket, type ReadPacket } from '@nestjs/microservices';
import { connectable, lastValueFrom, Observable, Subject } from 'rxjs';
import { type RpcHost, RpcService } from '../calls/rpc-service';
import type { LoadBalancedTcpOptions } from '../client-options';
import { connectsTooSoon, overrides } from '../custom-class';
import type { NestTcpClient, ReplyHooks } from './nest-tcp-client';
import { copySnapshot, jsonSnapshot, spliceJson } from './snapshot';
import type { TcpConnection } from './tcp-connection';
import { tcpProtocol } from './tcp-protocol';
import { type MessageRules, TcpRequest } from './tcp-request';
import { TcpSockets } from './tcp-sockets';

/** For a reply that goes on to Nest's own `send`, which applies the client's hooks itself. */
const AS_IT_IS: ReplyHooks = { serializeError: (it) => it, serializeResponse: (it) => it };

/** `name` stands for the client in an error. */
export function createTcpClient(
  host: RpcHost,
  balancing: LoadBalancedTcpOptions,
  name: string,
): ClientProxy {
  const { options, customClass: Client = ClientTCP } = balancing;
  const createClient = (address?: object): NestTcpClient =>
    new Client({ ...options, ...address }) as unknown as NestTcpClient;
  const client = createClient();
  if (client.socket) {
    client.connect().catch(() => {});
    client.socket.netSocket.destroy();
    throw connectsTooSoon(name, 'connect');
  }

  const isJson = writesPlainJson(client);
  const sockets = new TcpSockets((status) => client._status$?.next(status));
  const protocol = tcpProtocol({
    createClient,
    onSocket(socket) {
      if (isJson) spliceJson(socket);
      sockets.add(socket);
    },
    warn: (message) => host.warn(balancing.service, message),
  });
  const service = new RpcService(host, balancing.service, protocol);
  sendThrough(service, client, {
    isIdempotent: matcher(client, balancing.idempotent),
    isSafe: matcher(client, balancing.safe),
    hasMetadata: client.createPacket !== undefined,
    snapshotOf: isJson ? jsonSnapshot : copySnapshot,
  });
  client.connect = () => service.ready();
  client.close = () => service.close();
  client.on = (event, listener) => sockets.on(event, listener);
  client.unwrap = () => {
    throw new Error('A balanced client has a socket for each server, so it has none to unwrap');
  };
  return client as unknown as ClientProxy;
}

function sendThrough(
  service: RpcService<TcpConnection>,
  client: NestTcpClient,
  rules: MessageRules,
): void {
  const call = <T>(packet: () => ReadPacket, hooks?: ReplyHooks): Observable<T> =>
    new Observable((subscriber) =>
      service.call(new TcpRequest(packet(), rules, hooks), subscriber),
    );
  client.dispatchEvent = (packet) => lastValueFrom(call(() => packet));
  client.publish = (packet, callback) => {
    const subscription = call(() => packet, AS_IT_IS).subscribe({
      next: (response) => callback({ response }),
      error: (err: unknown) => callback({ err }),
      complete: () => callback({ isDisposed: true }),
    });
    return () => subscription.unsubscribe();
  };

  // Nest's own `send` and `emit` wait for `connect` before they read the data, and these do not.
  // A message that Nest refuses is left to them, for its own error.
  const nests = ClientTCP.prototype;
  const packetOf = (pattern: unknown, data: unknown): ReadPacket =>
    client.createPacket?.(pattern, data) ?? { pattern, data };
  if (!overrides(client, ClientTCP, ['send', 'createObserver'])) {
    client.send = <T>(pattern: unknown, data: unknown): Observable<T> =>
      isNil(pattern) || isNil(data)
        ? (nests.send.call(client, pattern, data) as Observable<T>)
        : call(() => packetOf(pattern, data), client);
  }
  if (!overrides(client, ClientTCP, ['emit'])) {
    client.emit = <T>(pattern: unknown, data: unknown): Observable<T> =>
      isNil(pattern) || isNil(data)
        ? (nests.emit.call(client, pattern, data) as Observable<T>)
        : hot(call(() => packetOf(pattern, data)));
  }
}

function hot<T>(source: Observable<T>): Observable<T> {
  const shared = connectable(source, { connector: () => new Subject(), resetOnDisconnect: false });
  shared.connect();
  return shared;
}

/** Whether no code of the user's sees a packet on its way to the wire. */
function writesPlainJson(client: NestTcpClient): boolean {
  const { serializer } = new ClientTCP({}) as unknown as NestTcpClient;
  return (
    client.serializer.constructor === serializer.constructor &&
    client.socketClass === JsonSocket &&
    !overrides(client, ClientTCP, ['publish', 'dispatchEvent', 'assignPacketId', 'createSocket'])
  );
}

/** Patterns are compared as Nest's server does, whatever the order of an object's keys. */
function matcher(
  client: NestTcpClient,
  patterns: LoadBalancedTcpOptions['safe'] = false,
): (pattern: unknown) => boolean {
  if (typeof patterns === 'boolean') return () => patterns;
  const routes = new Set(patterns.map((pattern) => client.normalizePattern(pattern)));
  return (pattern) => routes.has(client.normalizePattern(pattern));
}

function isNil(value: unknown): boolean {
  return value === undefined || value === null;
}
