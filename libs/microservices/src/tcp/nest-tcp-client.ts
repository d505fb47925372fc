import type { ConnectionOptions } from 'node:tls';
import type { ClientTCP, ReadPacket, TcpSocket, WritePacket } from '@nestjs/microservices';
import type { Subject } from 'rxjs';
import type { Cancel } from '../../../base/src/door';

/** What a client makes of a reply before its caller gets it. */
export interface ReplyHooks {
  serializeError(error: unknown): unknown;
  serializeResponse(response: unknown): unknown;
}

/** Nest's `ClientTCP`, or a class that extends it, with the protected members that balancing needs. */
export interface NestTcpClient
  extends Pick<ClientTCP, 'connect' | 'send' | 'emit' | 'createSocket' | 'unwrap'>, ReplyHooks {
  host: string;
  port: number;
  tlsOptions: ConnectionOptions | undefined;
  readonly socket: TcpSocket | null | undefined;
  readonly socketClass: unknown;
  readonly serializer: object;
  /** Since Nest 12, and unset unless the user has set it. */
  readonly maxSendBufferSize?: number;
  /** Since Nest 11. */
  readonly _status$?: Subject<string>;
  close(): unknown;
  on(event: string, listener: (...args: unknown[]) => void): void;
  publish(packet: ReadPacket, callback: (reply: WritePacket) => void): Cancel;
  dispatchEvent(packet: ReadPacket): Promise<unknown>;
  normalizePattern(pattern: unknown): string;
  /** Nest 12 runs its dispatch hook there. */
  createPacket?(pattern: unknown, data: unknown): ReadPacket;
}
