import type { ConnectionLoss, Server } from '../../../core/src/door';
import type { TransportContext } from '../contracts';
import type { AgentSet } from '../hops/agents';
import { Connection, type ConnectionOwner } from './connection';

/** The connections to one server: as many as it has calls in flight, and those that have been since. */
class Pool implements ConnectionOwner {
  readonly #all = new Set<Connection>();
  /** The last to be used comes last, and is used first, so that those not needed time out. */
  readonly #idle: Connection[] = [];
  /** Unused until this turn of the event loop ends: some servers close unannounced after an answer. */
  readonly #resting: Connection[] = [];
  #closed = false;

  constructor(
    private readonly origin: string,
    public agents: AgentSet,
    private readonly onEmpty: () => void,
  ) {}

  take(followsSilence: boolean): Connection {
    const idle = this.#idle.pop();
    const isDoubted = followsSilence && idle?.liveness.isDoubtedAfter('silence');
    if (idle && !idle.isOutdated && !isDoubted) return idle;
    // Added first, because a pool that is empty closes.
    const connection = new Connection(this.origin, this);
    this.#all.add(connection);
    idle?.close();
    if (isDoubted) this.closeDoubted('silence');
    return connection;
  }

  keep(connection: Connection): void {
    if (this.#closed) connection.close();
    else if (this.#resting.push(connection) === 1) setImmediate(this.#wake);
  }

  readonly #wake = (): void => {
    for (const connection of this.#resting.splice(0)) {
      if (this.#all.has(connection)) this.#idle.push(connection);
    }
  };

  forget(connection: Connection): void {
    if (!this.#all.delete(connection)) return;
    const index = this.#idle.indexOf(connection);
    if (index >= 0) this.#idle.splice(index, 1);
    if (this.#all.size === 0 && !this.#closed) this.onEmpty();
  }

  closeDoubted(loss: ConnectionLoss): void {
    for (const connection of [...this.#idle, ...this.#resting])
      if (connection.liveness.isDoubtedAfter(loss)) connection.close();
  }

  /** Calls in flight finish first, which nobody waits for: a streamed one may never end. */
  close(): void {
    this.#closed = true;
    for (const connection of [...this.#idle, ...this.#resting]) connection.close();
  }
}

/** A pool for each server that has connections. An idle connection does not hold the process open. */
export class Pools {
  readonly #pools = new Map<string, Pool>();

  take(
    protocol: string,
    { service, server, agents }: TransportContext,
    followsSilence = false,
  ): Connection {
    const key = keyOf(service, protocol, server);
    let pool = this.#pools.get(key);
    if (!pool) {
      // This also collects the pool of a call that was sent just after its server left.
      pool = new Pool(`${protocol}//${server.id}`, agents, () => this.#close(key));
      this.#pools.set(key, pool);
    }
    pool.agents = agents;
    return pool.take(followsSilence);
  }

  retire(service: string, server: Server): void {
    for (const protocol of ['http:', 'https:']) this.#close(keyOf(service, protocol, server));
  }

  close(): void {
    for (const key of this.#pools.keys()) this.#close(key);
  }

  #close(key: string): void {
    this.#pools.get(key)?.close();
    this.#pools.delete(key);
  }
}

function keyOf(service: string, protocol: string, server: Server): string {
  return `${service} ${protocol}${server.id}`;
}
