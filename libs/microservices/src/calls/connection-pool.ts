import { type Clock, type InContext, quote } from '../../../base/src/door';
import { createServer, type Server } from '../../../core/src/door';
import type { Address, Connection, Protocol } from './protocol';
import { SharedConnection } from './shared-connection';

export interface ConnectionConfig {
  readonly connectTimeoutMs: number;
  readonly hostHeader?: string;
}

/** The fault is in one server's record, so another server may do. */
export class BadPortError extends Error {}

interface Entry<C extends Connection> {
  readonly shared: SharedConnection<C>;
  /** What the server's metadata gave as its port. */
  readonly listedPort: string | undefined;
  readonly hostHeader: string | undefined;
}

/** One connection for each server, opened when a call first needs it. */
export class ConnectionPool<C extends Connection> {
  readonly #entries = new Map<string, Entry<C>>();
  #isClosed = false;

  constructor(
    private readonly protocol: Protocol<C>,
    private readonly clock: Clock,
    /** A connection outlives the call that opens it, and must not carry its trace or its user. */
    private readonly inBackground: InContext,
  ) {}

  /** The caller must release it. */
  acquire(server: Server, config: ConnectionConfig): SharedConnection<C> {
    const entry = this.#entries.get(server.id);
    const isCurrent =
      entry?.shared.isUsable &&
      entry.listedPort === server.metadata[this.protocol.portKey] &&
      entry.hostHeader === config.hostHeader;
    const shared = isCurrent ? entry.shared : this.inBackground(() => this.#open(server, config));
    shared.acquire();
    if (this.#isClosed) this.retire(server.id);
    return shared;
  }

  retire(serverId: string): void {
    this.#entries.get(serverId)?.shared.retire();
    this.#entries.delete(serverId);
  }

  retireAll(): void {
    for (const id of this.#entries.keys()) this.retire(id);
  }

  /** A call that is still under way may yet open a connection, which then closes after it. */
  close(): void {
    this.#isClosed = true;
    this.retireAll();
  }

  #open(server: Server, { connectTimeoutMs, hostHeader }: ConnectionConfig): SharedConnection<C> {
    const { protocol, clock } = this;
    const listedPort = server.metadata[protocol.portKey];
    const address = addressOf(server, protocol.portKey);
    const shared = new SharedConnection(
      protocol.connect(address, hostHeader?.replace(/:\d+$/, '')),
      clock,
      connectTimeoutMs,
      () => protocol.connectTimeoutError(address, connectTimeoutMs),
    );
    // A frozen server's kernel still accepts connections, so a new one does not end the silence.
    shared.silentSince = this.#entries.get(server.id)?.shared.silentSince;
    this.retire(server.id);
    this.#entries.set(server.id, { shared, listedPort, hostHeader });
    return shared;
  }
}

function addressOf(server: Server, portKey: string): Address {
  const listed = server.metadata[portKey];
  if (listed === undefined) return server;
  try {
    return createServer({ host: server.host, port: Number(listed) });
  } catch {
    throw new BadPortError(
      `The metadata "${portKey}" of ${server.id} is no port: ${quote(listed)}`,
    );
  }
}
