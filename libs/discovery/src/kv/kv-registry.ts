import { type Clock, quote, sleep, systemClock } from '../../../base/src/door';
import { checkServiceName, type Server } from '../../../core/src/door';
import type { Instance, Lease, Lookup, Watch } from '../registry';
import { childPrefix } from './keys';
import type { KVStore } from './kv-store';
import type { Layout } from './layouts/layout';
import { type KVRegistryConfig, LAYOUTS } from './options';
import { checkRecordSize, RecordSet } from './record-set';

/** A lone change is passed on at once. Those that follow within this time go together. */
const COALESCE_MS = 20;

const INSTANCE_ID = /^(?!\.+$)[\w.:-]+$/;

/** Discovery and registration on any `KVStore`: a key `<root>/<service>/<id>` for each instance. */
export class KVRegistry {
  readonly #layout: Layout;
  readonly #prefix: string;
  readonly #renewIntervalMs: number;

  constructor(
    private readonly store: KVStore,
    { layout, root = LAYOUTS[layout].root, ttlMs }: KVRegistryConfig,
    private readonly clock: Clock = systemClock,
  ) {
    this.#layout = LAYOUTS[layout];
    this.#prefix = root && childPrefix(root);
    this.#renewIntervalMs = ttlMs / 3;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    const records = new RecordSet(this.#layout, lookup);
    for (const node of await this.store.list(this.#keyOf(service), lookup)) records.update(node);
    return records.list();
  }

  async watch(service: string, watch: Watch): Promise<void> {
    const records = new RecordSet(this.#layout, watch);
    for await (const events of this.store.watchChildren(this.#keyOf(service), watch)) {
      for (const event of events) {
        if (event.type === 'update') records.update(event.node);
        else records.delete(event.key);
      }
      watch.update(records.list());
      await sleep(this.clock, COALESCE_MS, watch.signal).catch(() => {});
    }
  }

  async register(instance: Instance, signal: AbortSignal): Promise<Lease> {
    if (!INSTANCE_ID.test(instance.id)) {
      throw new TypeError(`${quote(instance.id)} is not an instance id: use A-Z a-z 0-9 . _ : -`);
    }
    const parent = this.#keyOf(instance.service);
    const key = `${parent}/${instance.id}`;
    const value = this.#layout.write(instance);
    if (value === undefined) {
      await this.#remove(key, signal);
    } else {
      checkRecordSize(value);
      if (this.#layout.hasServiceNode) await this.store.createParentNode(parent, { signal });
      await this.store.put(key, value, { ephemeral: true, signal });
    }
    return {
      renewIntervalMs: this.#renewIntervalMs,
      // The store keeps the key alive; what is left to do is to see that it is still ours.
      renew: async (signal) => (await this.#ownValue(key, signal)) === value,
      release: (signal) => this.#remove(key, signal),
    };
  }

  #keyOf(service: string): string {
    return this.#prefix + checkServiceName(service);
  }

  async #ownValue(key: string, signal: AbortSignal): Promise<string | undefined> {
    const node = await this.store.get(key, { signal });
    return node?.owned ? node.value : undefined;
  }

  /** Leaves a key that a successor with the same id has taken over. */
  async #remove(key: string, signal: AbortSignal): Promise<void> {
    if ((await this.#ownValue(key, signal)) !== undefined) await this.store.delete(key, { signal });
  }
}
