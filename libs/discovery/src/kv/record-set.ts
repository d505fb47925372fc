import { messageOf } from '../../../base/src/door';
import { MAX_RECORD_BYTES, type Server } from '../../../core/src/door';
import type { Lookup } from '../registry';
import type { KVNode } from './kv-store';
import type { Layout } from './layouts/layout';

interface Entry {
  readonly server: Server;
  readonly revision: number;
}

/** The servers of one service by key, so that a change costs the parsing of one record. */
export class RecordSet {
  readonly #entries = new Map<string, Entry>();

  constructor(
    private readonly layout: Layout,
    private readonly lookup: Pick<Lookup, 'warn'>,
  ) {}

  /** A restarted app's old record may linger under another id, so the newest for an address counts. */
  get servers(): Server[] {
    const newest = new Map<string, Entry>();
    for (const entry of this.#entries.values()) {
      const rival = newest.get(entry.server.id);
      if (!rival || rival.revision < entry.revision) newest.set(entry.server.id, entry);
    }
    return Array.from(newest.values(), ({ server }) => server);
  }

  update({ key, value, modRevision }: KVNode): void {
    const server = this.#read(key, value);
    if (server) this.#entries.set(key, { server, revision: modRevision });
    else this.delete(key);
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  #read(key: string, value: string): Server | undefined {
    try {
      checkRecordSize(value);
      return this.layout.read(value);
    } catch (error) {
      // Cut at the front, as it is the end of a key that tells it from the others.
      this.lookup.warn(
        `Skipped the record ${JSON.stringify(key.slice(-200))}: ${messageOf(error)}`,
      );
      return undefined;
    }
  }
}

export function checkRecordSize(value: string): void {
  if (Buffer.byteLength(value) > MAX_RECORD_BYTES) {
    throw new RangeError('the record is over the limit of 64 KiB');
  }
}
