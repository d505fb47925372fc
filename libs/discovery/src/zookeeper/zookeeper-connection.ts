import type { Client, Event, Exception, Stat } from 'node-zookeeper-client';
import { abortable, onAbort, quote } from '../../../base/src/door';
import { notEmpty } from '../kv/keys';
import { KVStoreError } from '../kv/kv-store';
import type { Line } from '../kv/line';
import type { Connection } from '../kv/store-session';
import { driver } from './driver';
import { connectClient, type Ticket } from './single-use-client';
import type { ZooKeeperConfig } from './zookeeper-options';

type Callback<T> = (error: Error | Exception | null, result: T) => void;

/** One connection to one ZooKeeper server, within a session. */
export class ZooKeeperConnection implements Connection {
  /** Told the path of every watch that fires. */
  readonly listeners = new Set<(path: string) => void>();
  /** The only watcher that the client is given, because it has no way to remove one. */
  readonly watcher = ({ path }: Event): void =>
    this.listeners.forEach((listener) => listener(path));
  readonly grantedTtlMs: number;
  readonly ticket: Ticket;
  readonly #client: Client;

  private constructor(
    readonly line: Line,
    client: Client,
  ) {
    this.#client = client;
    this.grantedTtlMs = client.getSessionTimeout();
    this.ticket = {
      sessionId: client.getSessionId(),
      sessionPassword: client.getSessionPassword(),
    };
  }

  /** Takes up the session of `ticket`, or starts a new one if the server no longer knows that. */
  static async open(
    line: Line,
    config: ZooKeeperConfig,
    ticket?: Ticket,
  ): Promise<ZooKeeperConnection> {
    const resumed = ticket && (await connectClient(line, config, ticket));
    const client = resumed ?? (await connectClient(line, config));
    if (!client) throw new Error('the server granted no session');
    return new ZooKeeperConnection(line, client);
  }

  /** Resolves to nothing where the node is missing, or the error has another `expected` code. */
  call<T>(
    key: string,
    send: (client: Client, done: Callback<T>) => void,
    expected: readonly number[] = [driver().Exception.NO_NODE],
  ): Promise<T | undefined> {
    // Nothing but settling happens in the callback, where a throw would end the connection.
    const answer = new Promise<T | undefined>((resolve, reject) => {
      this.line.signal.throwIfAborted();
      send(this.#client, (error, result) => {
        if (!error) resolve(result);
        else if (expected.includes((error as Exception).code)) resolve(undefined);
        else reject(this.#translate(error as Exception, key));
      });
    });
    return abortable(answer, this.line.signal);
  }

  async stat(key: string): Promise<Stat | undefined> {
    return (
      (await this.call<Stat | null>(key, (client, done) => client.exists(key, done))) ?? undefined
    );
  }

  owns({ ephemeralOwner }: Stat): boolean {
    return ephemeralOwner.equals(this.ticket.sessionId);
  }

  /** The client pings too, but never looks for an answer. */
  async heartbeat(): Promise<void> {
    await this.call('/', (client, done) => client.exists('/', done), [driver().Exception.NO_AUTH]);
  }

  /** The server hangs up once it has ended the session. */
  farewell(): Promise<void> {
    this.#client.close();
    return new Promise((resolve) => onAbort(this.line.signal, () => resolve()));
  }

  #translate(cause: Exception, key: string): KVStoreError {
    const { Exception } = driver();
    switch (cause.code) {
      case Exception.CONNECTION_LOSS:
      case Exception.SESSION_EXPIRED:
        return this.line.drop(cause);
      case Exception.NOT_EMPTY:
        return notEmpty(key);
      case Exception.NO_AUTH: {
        const message = `an ACL forbids this for ${quote(key)}; check the "auth" option`;
        return new KVStoreError('ERR_KV_DENIED', message, { cause });
      }
      default:
        return new KVStoreError('ERR_KV_REFUSED', `${cause.name} for ${quote(key)}`, { cause });
    }
  }
}
