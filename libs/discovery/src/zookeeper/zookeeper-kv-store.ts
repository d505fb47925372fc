import { type Random, systemClock } from '../../../base/src/door';
import { describeHosts } from '../kv/hosts';
import { encodeValue } from '../kv/keys';
import type {
  KVCallOptions,
  KVEvent,
  KVListOptions,
  KVNode,
  KVPutOptions,
  KVStore,
} from '../kv/kv-store';
import { type Dial, StoreSession } from '../kv/store-session';
import { checkDriver } from './driver';
import { readChildKeys, readNode, readNodes, watchChildren } from './node-reads';
import { aclFor, createPath, removeNode, writeNode } from './node-writes';
import { checkPath } from './paths';
import type { Ticket } from './single-use-client';
import { ZooKeeperConnection } from './zookeeper-connection';
import { type ZooKeeperOptions, type ZooKeeperConfig, zooKeeperConfig } from './zookeeper-options';

/** ZooKeeper's keys are a tree: a write creates its ancestors, and children are one level down. */
export class ZooKeeperKVStore implements KVStore {
  readonly description: string;
  /** @internal */
  random: Random = Math.random;
  readonly #config: ZooKeeperConfig;
  #openSession: StoreSession<ZooKeeperConnection> | undefined;

  constructor(options: ZooKeeperOptions) {
    this.#config = zooKeeperConfig(options);
    checkDriver();
    this.description = describeHosts('ZooKeeper', this.#config.hosts);
  }

  get(key: string, options?: KVCallOptions): Promise<KVNode | undefined> {
    return this.#call(key, options, (connection) => readNode(connection, key));
  }

  async exists(key: string, options?: KVCallOptions): Promise<boolean> {
    return (await this.#call(key, options, (connection) => connection.stat(key))) !== undefined;
  }

  list(parent: string, options?: KVListOptions): Promise<KVNode[]> {
    return this.#call(parent, options, async (connection) =>
      readNodes(connection, await readChildKeys(connection, parent), options),
    );
  }

  listKeys(parent: string, options?: KVCallOptions): Promise<string[]> {
    return this.#call(parent, options, (connection) => readChildKeys(connection, parent));
  }

  async put(key: string, value: string, options?: KVPutOptions): Promise<number> {
    const acl = aclFor(this.#config.auth);
    const write = { key, data: encodeValue(value), ephemeral: options?.ephemeral ?? false, acl };
    return this.#call(key, options, (connection) => writeNode(connection, write));
  }

  delete(key: string, options?: KVCallOptions): Promise<boolean> {
    return this.#call(key, options, (connection) => removeNode(connection, key));
  }

  createParentNode(key: string, options?: KVCallOptions): Promise<void> {
    const acl = aclFor(this.#config.auth);
    return this.#call(key, options, (connection) => createPath(connection, key, acl));
  }

  async *watchChildren(parent: string, options?: KVListOptions): AsyncIterable<readonly KVEvent[]> {
    checkPath(parent);
    const warn = (message: string): void => options?.warn?.(message);
    yield* this.#session.watch(
      (connection, { signal }) => watchChildren(connection, parent, { signal, warn }),
      options?.signal,
    );
  }

  async close(): Promise<void> {
    const session = this.#openSession;
    this.#openSession = undefined;
    await session?.close();
  }

  get #session(): StoreSession<ZooKeeperConnection> {
    let ticket: Ticket | undefined;
    const dial: Dial<ZooKeeperConnection> = async (line) => {
      const connection = await ZooKeeperConnection.open(line, this.#config, ticket);
      ticket = connection.ticket;
      return connection;
    };
    return (this.#openSession ??= new StoreSession(this.#config, dial, systemClock, this.random));
  }

  async #call<T>(
    key: string,
    options: KVCallOptions | undefined,
    work: (connection: ZooKeeperConnection) => Promise<T>,
  ): Promise<T> {
    checkPath(key);
    return this.#session.call(work, options?.signal);
  }
}
