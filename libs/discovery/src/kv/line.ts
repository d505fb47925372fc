import { setMaxListeners } from 'node:events';
import { messageOf } from '../../../base/src/door';
import type { Host } from './hosts';
import { KVStoreError } from './kv-store';

/** The life of one connection to one host. Once dropped, for whatever cause, it is never mended. */
export class Line {
  readonly #dropped = new AbortController();
  /** Its reason is a `KVStoreError`. */
  readonly signal: AbortSignal = this.#dropped.signal;

  constructor(readonly host: Host) {
    // Every call and watch listens.
    setMaxListeners(0, this.signal);
  }

  /** Returns the reason for which it was first dropped. */
  drop(cause: unknown): KVStoreError {
    const message = `${this.host.id}: ${messageOf(cause)}`;
    this.#dropped.abort(
      cause instanceof KVStoreError
        ? cause
        : new KVStoreError('ERR_KV_UNAVAILABLE', message, { cause }),
    );
    return this.signal.reason as KVStoreError;
  }
}
