import type { Random } from '../../base/src/door';
import type { Server, ServerSpec } from '../../core/src/door';

/**
 * Where services are looked up, and where this app may announce itself.
 * It connects on first use, and again if it is used after `close`.
 */
export interface Registry {
  /** For messages, so without credentials: "etcd at 127.0.0.1:2379". */
  readonly description: string;

  /** The caller's own zone, if the registry's options say it. */
  readonly zone?: string;

  /**
   * True if it cannot lose its records, as when they are in a database. Each of its lists is then
   * believed at once, however short. Default false: servers that it drops in bulk are kept a while.
   */
  readonly authoritative?: boolean;

  /** An unknown service has no servers. A registry that cannot be read rejects. */
  getServers(service: string, lookup: Lookup): Promise<readonly ServerSpec[]>;

  /**
   * Reports the whole list at once and after each change, until the signal aborts. A watch that
   * rejects or calls `fail` has its signal aborted, and is started again after a pause.
   */
  watch?(service: string, watch: Watch): void | Promise<void>;

  /** Writes the record, or overwrites the one with this id, whose lease is then no longer used. */
  register?(instance: Instance, signal: AbortSignal): Promise<Lease>;

  /** @internal The ids of servers that it remembers deleting lately, of whichever service. */
  deletedIds?(signal: AbortSignal): Promise<readonly string[]>;

  /**
   * @internal Only for a registry whose services have several ports, and which therefore takes
   * names such as `users:8080`. Gives the port for the name whose servers a URL or a protocol means,
   * or nothing if those are the servers of `service` itself. Never rejects.
   */
  portFor?(
    service: string,
    wanted: UrlPort | RpcProtocol,
    warn: Lookup['warn'],
  ): number | undefined | Promise<number | undefined>;

  /** @internal Its watch misses nothing, so while that runs it is read only when calls fail. */
  readonly needsNoPolling?: boolean;

  /** @internal Its watch only reads the list again from time to time, so changes come late. */
  readonly watchesByPolling?: boolean;

  /** @internal Hands over the app's source of randomness, before the first use. */
  useRandom?(random: Random): void;

  /** Frees connections. The module calls it when the last app that uses this registry closes. */
  close?(): void | Promise<void>;
}

/** A URL's port, or else the usual one of its scheme. */
export interface UrlPort {
  readonly port: number;
  readonly secure: boolean;
  /** The URL's host is not the service's name in the registry, so its port need not be the service's. */
  readonly isAlias?: boolean;
}

/** What a client speaks that has no URL to name its port. */
export type RpcProtocol = 'grpc' | 'tcp';

/** What a registry is given for one read. */
export interface Lookup {
  /** Aborts when the answer is no longer wanted. */
  readonly signal: AbortSignal;
  /** Tells the operator of a record that was skipped. */
  warn(message: string): void;
  /** @internal Tells that the server with this id is left out on purpose, and not forgotten. */
  withdraw?(id: string): void;
}

/** What a registry is given to report one service's changes through. */
export interface Watch extends Lookup {
  /**
   * Reports the whole list as it now stands. A server that it no longer names is dropped at once,
   * unless the list was read `'afresh'`, after a gap in which the registry may have forgotten it.
   */
  update(servers: readonly ServerSpec[], how?: 'afresh'): void;
  /** Must follow any loss of connection, so that the next list is not taken for a live one. */
  fail(error: unknown): void;
}

/** One running copy of a service, as it is announced. */
export interface Instance {
  /** The service's name as the registry spells it. */
  readonly service: string;
  /** Unique within the service. `A-Z a-z 0-9 . _ : -` only. */
  readonly id: string;
  /** The name by which Eureka's Java clients look it up. Default: `service`. */
  readonly vipAddress?: string;
  /** Where callers reach it, with its zone, weight and metadata. */
  readonly server: Server;
}

/** A record that stays in the registry only while it is renewed. */
export interface Lease {
  /** How long to wait before the next `renew`. */
  readonly renewIntervalMs: number;
  /** Resolves to false when the registry has forgotten the record. */
  renew(signal: AbortSignal): Promise<boolean>;
  /** Removes the record. One that is already gone is no error. */
  release(signal: AbortSignal): Promise<void>;
}
