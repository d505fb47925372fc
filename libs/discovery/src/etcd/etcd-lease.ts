import type { ILeaseKeepAliveResponse } from 'etcd3';
import type { Connection } from '../kv/store-session';
import type { EtcdConnection } from './etcd-connection';
import { says } from './grpc-client';

export type LeasedConnection = EtcdConnection & Connection & { readonly lease: EtcdLease };

/**
 * The one lease of a store's ephemeral keys, which outlives its connections. It is given up only
 * when etcd says that it is gone: a server that restarts revives leases that seemed long expired.
 */
export class EtcdLease {
  /** 64 bits, so never a number. */
  id: string | undefined;
  #granting: Promise<string> | undefined;

  constructor(private readonly ttlMs: number) {}

  /** Makes a new connection the one that keeps this lease alive. */
  async moveTo(connection: EtcdConnection): Promise<LeasedConnection> {
    const heartbeat = (): Promise<unknown> =>
      Promise.all([connection.probe(), connection.call(() => this.#keepAlive(connection))]);
    const farewell = (): Promise<void> => this.#revoke(connection);
    await heartbeat();
    return Object.assign(connection, { lease: this, heartbeat, farewell });
  }

  /** Runs `write` with a lease, and again with a new one if that has expired. */
  async use<T>(connection: EtcdConnection, write: (id: string) => Promise<T>): Promise<T> {
    const id = await this.#obtain(connection);
    try {
      return await write(id);
    } catch (error) {
      if (!says(error, /lease not found/)) throw error;
      this.#forget(id);
      return write(await this.#obtain(connection));
    }
  }

  async #keepAlive(connection: EtcdConnection): Promise<void> {
    const { id } = this;
    if (!id) return;
    let cancel: (() => void) | undefined;
    const { TTL } = await new Promise<ILeaseKeepAliveResponse>((resolve, reject) => {
      connection
        .stream(({ leaseClient }) => leaseClient.leaseKeepAlive(), { ID: id }, resolve, reject)
        .then((cancelStream) => (cancel = cancelStream), reject);
    }).finally(() => cancel?.());
    if (Number(TTL) <= 0) this.#forget(id);
  }

  async #revoke(connection: EtcdConnection): Promise<void> {
    const ID = this.id ?? (await this.#granting);
    if (ID) await connection.call(({ leaseClient }) => leaseClient.leaseRevoke({ ID }));
  }

  async #obtain(connection: EtcdConnection): Promise<string> {
    const TTL = Math.ceil(this.ttlMs / 1000);
    return (
      this.id ??
      (this.#granting ??= connection
        .call(({ leaseClient }) => leaseClient.leaseGrant({ TTL }))
        .then(({ ID }) => (this.id = ID))
        .finally(() => (this.#granting = undefined)))
    );
  }

  #forget(id: string): void {
    if (this.id === id) this.id = undefined;
  }
}
