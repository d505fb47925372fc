import { isIP } from 'node:net';
import type { TcpSocket } from '@nestjs/microservices';
import { messageOf, TimeoutError } from '../../../base/src/door';
import { PORT_KEYS } from '../../../nest/src/door';
import type { Address, Protocol } from '../calls/protocol';
import type { NestTcpClient } from './nest-tcp-client';
import { connectionClosed, TcpConnection } from './tcp-connection';

export interface TcpParts {
  /** Makes a client that has not connected yet. */
  createClient(address: Pick<Address, 'host' | 'port'>): NestTcpClient;
  onSocket(socket: TcpSocket): void;
  warn(message: string): void;
}

export function tcpProtocol(parts: TcpParts): Protocol<TcpConnection> {
  return {
    name: 'tcp',
    portKey: PORT_KEYS.tcp,
    connect({ host, port, id }, serverName = host) {
      const client = parts.createClient({ host, port });
      // An IP address is not allowed as the name that TLS announces.
      const servername = isIP(serverName) ? undefined : serverName;
      const tlsOptions = client.tlsOptions && { servername, ...client.tlsOptions };
      // A class of the user's may give Nest an address of its own.
      return new TcpConnection(Object.assign(client, { host, port, tlsOptions }), {
        opening: (socket) => parts.onSocket(socket),
        mayHaveLost: (count, cause) =>
          parts.warn(
            `${count} of the events sent to ${id} may not have arrived, as its connection ended: ${messageOf(cause)}`,
          ),
      });
    },
    connectTimeoutError,
    readTimeoutError: (ms) => new TimeoutError(ms),
    unopenError: connectionClosed,
    closedError: connectionClosed,
    cancelError: (reason) => reason,
  };
}

function connectTimeoutError({ id }: Address, ms: number): Error {
  const error = new Error(`connect ETIMEDOUT ${id}: no connection within ${ms} ms`);
  return Object.assign(error, { code: 'ETIMEDOUT', syscall: 'connect' });
}
