import { type Clock, type InContext, quote } from '../../../base/src/door';
import { type ConnectionLoss, createServer, type Server } from '../../../core/src/door';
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
  /** Those that are retired too, until they are gone. */
  readonly #living = new Set<SharedConnection<C>>();

  constructor(
    private readonly protocol: Protocol<C>,
    private readonly clock: Clock,
    /** A connection outlives the call that opens it, and must not carry its trace or its user. */
    private readonly inBackground: InContext,
    private readonly onEmpty: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.#living.size === 0;
  }

  /** The caller must release it. `loss` is what its call has met on another connection. */
  acquire(server: Server, config: ConnectionConfig, loss?: ConnectionLoss): SharedConnection<C> {
    const entry = this.#entries.get(server.id);
    const isCurrent =
      entry?.shared.isUsable &&
      entry.listedPort === server.metadata[this.protocol.portKey] &&
      entry.hostHeader === config.hostHeader &&
      !(loss && entry.shared.liveness.isDoubtedAfter(loss));
    const shared = isCurrent ? entry.shared : this.inBackground(() => this.#open(server, config));
    shared.acquire();
    return shared;
  }

  retire(serverId: string): void {
    this.#entries.get(serverId)?.shared.retire();
    this.#entries.delete(serverId);
  }

  retireAll(): void {
    for (const id of this.#entries.keys()) this.retire(id);
  }

  destroyAll(): void {
    this.retireAll();
    for (const { connection } of this.#living) connection.destroy();
  }

  #open(server: Server, { connectTimeoutMs, hostHeader }: ConnectionConfig): SharedConnection<C> {
    const { protocol, clock } = this;
    const listedPort = server.metadata[protocol.portKey];
    const address = addressOf(server, protocol.portKey);
    const connection = protocol.connect(address, hostHeader?.replace(/:\d+$/, ''));
    const error = (): unknown => protocol.connectTimeoutError(address, connectTimeoutMs);
    const shared = new SharedConnection(connection, clock, { ms: connectTimeoutMs, error }, () => {
      this.#living.delete(shared);
      if (this.isEmpty) this.onEmpty();
    });
    this.#living.add(shared);
    // A frozen server's kernel still accepts connections, so a new one does not end the silence.
    shared.liveness.silentSince = this.#entries.get(server.id)?.shared.liveness.silentSince;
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
