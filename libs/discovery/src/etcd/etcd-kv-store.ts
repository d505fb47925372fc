import type { ICompare, IRangeRequest, ITxnRequest, ITxnResponse } from 'etcd3';
import { type Random, systemClock } from '../../../base/src/door';
import { describeHosts } from '../kv/hosts';
import { checkKey, encodeValue, notEmpty } from '../kv/keys';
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
import { EtcdConnection } from './etcd-connection';
import { EtcdLease, type LeasedConnection } from './etcd-lease';
import { childRange, toNode, watchChildren } from './etcd-nodes';
import { type EtcdOptions, type EtcdConfig, etcdConfig } from './etcd-options';

/** Holds for a key or a range of keys, none of which exists. */
const ABSENT: ICompare = { target: 'Create', result: 'Equal', create_revision: 0 };

/** etcd's keys are flat: every key that begins with `parent/` is a child, however deep. */
export class EtcdKVStore implements KVStore {
  readonly description: string;
  /** @internal */
  random: Random = Math.random;
  readonly #config: EtcdConfig;
  #openSession: StoreSession<LeasedConnection> | undefined;

  constructor(options: EtcdOptions) {
    this.#config = etcdConfig(options);
    checkDriver();
    this.description = describeHosts('etcd', this.#config.hosts);
  }

  async get(key: string, options?: KVCallOptions): Promise<KVNode | undefined> {
    return (await this.#range({ key: encodeKey(key) }, options))[0];
  }

  async exists(key: string, options?: KVCallOptions): Promise<boolean> {
    return (await this.#range({ key: encodeKey(key), keys_only: true }, options)).length > 0;
  }

  async list(parent: string, options?: KVListOptions): Promise<KVNode[]> {
    checkKey(parent);
    return this.#range(childRange(parent), options);
  }

  async listKeys(parent: string, options?: KVCallOptions): Promise<string[]> {
    checkKey(parent);
    const nodes = await this.#range({ ...childRange(parent), keys_only: true }, options);
    return nodes.map(({ key }) => key);
  }

  async put(key: string, value: string, { ephemeral, signal }: KVPutOptions = {}): Promise<number> {
    const request = { key: encodeKey(key), value: encodeValue(value) };
    return this.#session.call((connection) => {
      const write = async (lease?: string): Promise<number> => {
        const { header } = await connection.call(({ kv }) => kv.put({ ...request, lease }));
        return Number(header.revision);
      };
      return ephemeral ? connection.lease.use(connection, write) : write();
    }, signal);
  }

  async delete(key: string, options?: KVCallOptions): Promise<boolean> {
    const success = [{ request_delete_range: { key: encodeKey(key) } }];
    const compare = [{ ...childRange(key), ...ABSENT }];
    const { succeeded, responses } = await this.#transact({ compare, success }, options);
    if (!succeeded) throw notEmpty(key);
    return responses[0]!.response_delete_range.deleted !== '0';
  }

  async createParentNode(key: string, options?: KVCallOptions): Promise<void> {
    const target = { key: encodeKey(key) };
    const compare = [{ ...target, ...ABSENT }];
    await this.#transact({ compare, success: [{ request_put: target }] }, options);
  }

  async *watchChildren(parent: string, options?: KVListOptions): AsyncIterable<readonly KVEvent[]> {
    checkKey(parent);
    yield* this.#session.watch(
      (connection, ended) => watchChildren(connection, parent, ended),
      options?.signal,
    );
  }

  async close(): Promise<void> {
    const session = this.#openSession;
    this.#openSession = undefined;
    await session?.close();
  }

  get #session(): StoreSession<LeasedConnection> {
    if (this.#openSession) return this.#openSession;
    const lease = new EtcdLease(this.#config.ttlMs);
    const dial: Dial<LeasedConnection> = async (line) =>
      lease.moveTo(await EtcdConnection.open(line, this.#config));
    return (this.#openSession = new StoreSession(this.#config, dial, systemClock, this.random));
  }

  #range(request: IRangeRequest, options?: KVCallOptions): Promise<KVNode[]> {
    return this.#session.call(async (connection) => {
      const { kvs } = await connection.call(({ kv }) => kv.range(request));
      return kvs.map((stored) => toNode(stored, connection));
    }, options?.signal);
  }

  #transact(request: ITxnRequest, options?: KVCallOptions): Promise<ITxnResponse> {
    return this.#session.call(
      (connection) => connection.call(({ kv }) => kv.txn(request)),
      options?.signal,
    );
  }
}

function encodeKey(key: string): Buffer {
  checkKey(key);
  return Buffer.from(key);
}
