import type { NetConnectOpts, Socket } from 'node:net';
import type { Client } from 'node-zookeeper-client';
import { abortable, onAbort } from '../../../base/src/door';
import type { Line } from '../kv/line';
import { untraced } from '../untraced';
import { driver } from './driver';
import type { ZooKeeperConfig } from './zookeeper-options';

/** Private to node-zookeeper-client, which is why its version is pinned. */
interface ConnectionManager {
  socket: Socket;
  connectTimeoutHandler: NodeJS.Timeout;
  connect(): void;
  findNextServer(connectTo: (address: NetConnectOpts) => void): void;
  onSocketData(data: Buffer): void;
}

/** What lets another client take up a session. */
export interface Ticket {
  readonly sessionId: Buffer;
  readonly sessionPassword: Buffer;
}

/**
 * Connects a client that ends with its line, or resolves to nothing if the ticket has expired.
 * Left to reconnect, a client carries half a reply over to the next socket, is refused for ever by
 * a wiped server, leaves calls unanswered, and crashes the process if closed at the wrong moment.
 */
export async function connectClient(
  line: Line,
  { ttlMs, auth }: ZooKeeperConfig,
  ticket?: Ticket,
): Promise<Client | undefined> {
  const client = driver().createClient('unused', { sessionTimeout: Math.ceil(ttlMs), ...ticket });
  if (auth) client.addAuthInfo('digest', Buffer.from(`${auth.username}:${auth.password}`));
  const socket = connectOnce(client, line);

  let expired = false;
  const drop = (cause: unknown): unknown => expired || line.drop(cause);
  socket.on('error', drop).prependListener('close', () => drop('the server closed the connection'));
  client.once('authenticationFailed', () => drop('the server refuses digest authentication'));
  onAbort(line.signal, () => socket.destroy());

  const answer = new Promise<Client | undefined>((resolve) => {
    client.once('connected', () => resolve(client));
    client.once('expired', () => {
      expired = true;
      socket.destroy();
      resolve(undefined);
    });
  });
  return abortable(answer, line.signal);
}

function connectOnce(client: Client, line: Line): Socket {
  const manager = (client as unknown as { connectionManager: ConnectionManager }).connectionManager;

  // Its own choice of server comes a tick later, and its parser breaks IPv6 addresses.
  manager.findNextServer = (connectTo) => connectTo({ host: line.host.host, port: line.host.port });

  // It throws out of the socket's listener on an error code newer than itself, such as a quota's.
  const onSocketData = manager.onSocketData.bind(manager);
  manager.onSocketData = (data) => {
    try {
      onSocketData(data);
    } catch (error) {
      line.drop(error);
    }
  };

  untraced(() => client.connect());
  manager.connect = () => {};
  // The session has a deadline for the whole handshake; this one would hold the process open.
  clearTimeout(manager.connectTimeoutHandler);
  return manager.socket;
}
