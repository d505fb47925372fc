import { messageOf } from '../../../base/src/door';
import { MAX_RECORD_BYTES, type Server } from '../../../core/src/door';
import { noValidRecord } from '../records';
import type { Lookup } from '../registry';
import type { KVNode } from './kv-store';
import type { Layout } from './layouts/layout';

interface Entry {
  readonly server: Server;
  readonly revision: number;
}

/** The servers of one service by key, so that a change costs the parsing of one record. */
export class RecordSet {
  /** Unset for a sound record of an instance that takes no calls. */
  readonly #entries = new Map<string, Entry | undefined>();
  readonly #faults = new Map<string, string>();

  constructor(
    private readonly layout: Layout,
    private readonly lookup: Pick<Lookup, 'warn'>,
  ) {}

  /** A restarted app's old record may linger under another id, so the newest for an address counts. */
  get servers(): Server[] {
    const newest = new Map<string, Entry>();
    for (const entry of this.#entries.values()) {
      if (!entry) continue;
      const rival = newest.get(entry.server.id);
      if (!rival || rival.revision < entry.revision) newest.set(entry.server.id, entry);
    }
    return Array.from(newest.values(), ({ server }) => server);
  }

  /** As `servers`, but throws if there are records and all are bad. */
  list(): Server[] {
    const [fault] = this.#faults.values();
    if (fault && this.#entries.size === 0) throw noValidRecord(fault);
    return this.servers;
  }

  update({ key, value, modRevision }: KVNode): void {
    try {
      checkRecordSize(value);
      const server = this.layout.read(value);
      this.#entries.set(key, server && { server, revision: modRevision });
      this.#faults.delete(key);
    } catch (error) {
      // Cut at the front, as it is the end of a key that tells it from the others.
      const fault = `the record ${JSON.stringify(key.slice(-200))}: ${messageOf(error)}`;
      this.#entries.delete(key);
      this.#faults.set(key, fault);
      this.lookup.warn(`Skipped ${fault}`);
    }
  }

  delete(key: string): void {
    this.#entries.delete(key);
    this.#faults.delete(key);
  }
}

export function checkRecordSize(value: string): void {
  if (Buffer.byteLength(value) > MAX_RECORD_BYTES) {
    throw new RangeError('the record is over the limit of 64 KiB');
  }
}
