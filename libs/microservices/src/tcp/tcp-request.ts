import type { ReadPacket } from '@nestjs/microservices';
import type { Cancel } from '../../../base/src/door';
import { TIMEOUT_HEADER } from '../../../core/src/door';
import type { CallHeaders, ReplyListener, Request } from '../calls/protocol';
import type { ReplyHooks } from './nest-tcp-client';
import { copySnapshot, type Snapshot } from './snapshot';
import { connectionClosed, type TcpConnection } from './tcp-connection';

/** What all the messages of a client share. */
export interface MessageRules {
  /** Whether this version of Nest has packets with metadata. */
  readonly hasMetadata: boolean;
  isIdempotent(pattern: unknown): boolean;
  isSafe(pattern: unknown): boolean;
  snapshotOf(data: unknown): Snapshot;
}

/** One message or event, as it stood when it was sent. */
export class TcpRequest implements Request<TcpConnection> {
  readonly route: string;
  readonly idempotent: boolean;
  readonly safe: boolean;
  readonly replayable: boolean;
  readonly isEvent: boolean;
  readonly #pattern: Snapshot;
  readonly #data: Snapshot;
  #metadata: ReadPacket['metadata'];

  /** An event has no `hooks`, as it has no reply. */
  constructor(
    { pattern, data, metadata }: ReadPacket,
    private readonly rules: MessageRules,
    private readonly hooks?: ReplyHooks,
  ) {
    this.isEvent = !hooks;
    this.replayable = !this.isEvent;
    this.route = `TCP ${typeof pattern === 'string' ? pattern : JSON.stringify(pattern)}`;
    this.idempotent = rules.isIdempotent(pattern);
    // A hedge makes up for a late reply, and an event has none.
    this.safe = !this.isEvent && rules.isSafe(pattern);
    this.#pattern = copySnapshot(pattern);
    this.#data = rules.snapshotOf(data);
    this.#metadata = metadata && { ...metadata };
  }

  addHeaders(headers: CallHeaders): void {
    if (!this.rules.hasMetadata) return;
    const own = new Set(Object.keys(this.#metadata ?? {}).map((key) => key.toLowerCase()));
    const added = Object.entries(headers).filter(([key]) => !own.has(key));
    this.#metadata = { ...Object.fromEntries(added), ...this.#metadata };
  }

  start(
    connection: TcpConnection,
    listener: ReplyListener,
    _: number,
    waitMs?: number,
  ): Cancel | void {
    // Each attempt has a packet of its own, as Nest writes an id into it.
    const packet: ReadPacket = { pattern: this.#pattern(), data: this.#data() };
    if (this.#metadata) packet.metadata = { ...this.#metadata };
    if (!this.hooks) return connection.event(packet, listener);
    if (waitMs && this.rules.hasMetadata) (packet.metadata ??= {})[TIMEOUT_HEADER] = String(waitMs);
    return connection.request(packet, listener, this.hooks);
  }

  /** Nest's client fails the messages that await a reply. An event ends as soon as it is written. */
  closedError(): unknown {
    return this.hooks?.serializeError(connectionClosed());
  }
}
