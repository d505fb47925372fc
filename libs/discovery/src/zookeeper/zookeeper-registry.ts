import type { Random } from '../../../base/src/door';
import type { Server } from '../../../core/src/door';
import { KVRegistry } from '../kv/kv-registry';
import type { Instance, Lease, Lookup, Registry, Watch } from '../registry';
import { ZooKeeperKVStore } from './zookeeper-kv-store';
import { type ZooKeeperRegistryOptions, zooKeeperRegistryConfig } from './zookeeper-options';

/**
 * Finds services in ZooKeeper, and announces this app there as an ephemeral node.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new ZooKeeperRegistry({ hosts: '127.0.0.1:2181' }) });
 */
export class ZooKeeperRegistry implements Registry {
  readonly description: string;
  readonly #store: ZooKeeperKVStore;
  readonly #records: KVRegistry;

  constructor(options: ZooKeeperRegistryOptions) {
    const config = zooKeeperRegistryConfig(options);
    const { layout: _layout, root: _root, ...storeOptions } = options;
    this.#store = new ZooKeeperKVStore(storeOptions);
    this.#records = new KVRegistry(this.#store, config);
    this.description = this.#store.description;
  }

  getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    return this.#records.getServers(service, lookup);
  }

  watch(service: string, watch: Watch): Promise<void> {
    return this.#records.watch(service, watch);
  }

  register(instance: Instance, signal: AbortSignal): Promise<Lease> {
    return this.#records.register(instance, signal);
  }

  /** @internal */
  useRandom(random: Random): void {
    this.#store.random = random;
  }

  close(): Promise<void> {
    return this.#store.close();
  }
}
