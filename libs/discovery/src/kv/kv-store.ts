import type { Caused } from '../../../base/src/door';

/**
 * Text under keys such as `/services/orders/a`, on etcd or ZooKeeper. It connects on first use,
 * and again if it is used after `close`. A call that fails rejects with a `KVStoreError`.
 */
export interface KVStore {
  /** For messages, so without credentials: "etcd at 127.0.0.1:2379". */
  readonly description: string;

  /** The key's node, or nothing if it does not exist. */
  get(key: string, options?: KVCallOptions): Promise<KVNode | undefined>;

  /** Whether this very key exists, whatever its children. */
  exists(key: string, options?: KVCallOptions): Promise<boolean>;

  /** The children of `parent`, sorted by key. A parent that does not exist has none. */
  list(parent: string, options?: KVListOptions): Promise<KVNode[]>;

  /** As `list`, without the values. */
  listKeys(parent: string, options?: KVCallOptions): Promise<string[]>;

  /** Creates or overwrites, whether or not the parent exists. Resolves to the new `modRevision`. */
  put(key: string, value: string, options?: KVPutOptions): Promise<number>;

  /** Resolves to whether the key existed. Refused while it has children. */
  delete(key: string, options?: KVCallOptions): Promise<boolean>;

  /** Creates an empty, persistent key, unless it exists. */
  createParentNode(key: string, options?: KVCallOptions): Promise<void>;

  /**
   * Yields an update for each present child, in one batch that may be empty, and then the changes.
   * A batch has all that happened since the last, with one event for a key. It ends when the signal
   * aborts, and throws if the connection is lost: it never goes on with a gap.
   */
  watchChildren(parent: string, options?: KVListOptions): AsyncIterable<readonly KVEvent[]>;

  /** Ends the watches, and removes this store's ephemeral keys if the server can be reached. */
  close(): Promise<void>;
}

/** A key with its value, as it was read. */
export interface KVNode {
  /** The whole key, from the root. */
  readonly key: string;
  /** Its text, which is empty for a parent node. */
  readonly value: string;
  /** The store's revision when the key was created. */
  readonly createRevision: number;
  /** The store's revision at the key's last write. */
  readonly modRevision: number;
  /** 1 when created, and one more after each write. */
  readonly version: number;
  /** Whether it is an ephemeral key that this very store keeps alive. */
  readonly owned: boolean;
}

/** A child was created or written, or deleted. */
export type KVEvent =
  | {
      /** Created or written. */
      readonly type: 'update';
      /** The child's whole key. */
      readonly key: string;
      /** As it now stands. */
      readonly node: KVNode;
    }
  | {
      /** Deleted, or expired. */
      readonly type: 'delete';
      /** The child's whole key. */
      readonly key: string;
    };

/** What every call of a `KVStore` takes. */
export interface KVCallOptions {
  /** Ends the wait. A write that has been sent may still be applied. Default: none. */
  readonly signal?: AbortSignal;
}

/** What the calls that read children take. */
export interface KVListOptions extends KVCallOptions {
  /** Told of a child that is left out because ZooKeeper's ACL forbids reading it. Default: none. */
  readonly warn?: (message: string) => void;
}

/** What `put` takes. */
export interface KVPutOptions extends KVCallOptions {
  /** The key goes when this store closes, or is out of touch for its TTL. Default false. */
  readonly ephemeral?: boolean;
}

/** Why a call of a `KVStore` failed. */
export type KVStoreErrorCode =
  | 'ERR_KV_UNAVAILABLE'
  | 'ERR_KV_CLOSED'
  | 'ERR_KV_DENIED'
  | 'ERR_KV_NOT_EMPTY'
  | 'ERR_KV_INVALID'
  | 'ERR_KV_REFUSED';

/** What a `KVStore` rejects with. */
export class KVStoreError extends Error {
  override readonly name = 'KVStoreError';

  constructor(
    /** Which kind of failure it is. */
    readonly code: KVStoreErrorCode,
    message: string,
    options?: Caused,
  ) {
    super(message, options);
  }
}
