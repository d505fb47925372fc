import type { Random } from '../../../base/src/door';
import type { Server } from '../../../core/src/door';
import { KVRegistry } from '../kv/kv-registry';
import type { Instance, Lease, Lookup, Registry, Watch } from '../registry';
import { EtcdKVStore } from './etcd-kv-store';
import { type EtcdRegistryOptions, etcdRegistryConfig } from './etcd-options';

/**
 * Finds services in etcd, and announces this app there under a lease.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new EtcdRegistry({ hosts: '127.0.0.1:2379' }) });
 */
export class EtcdRegistry implements Registry {
  readonly description: string;
  readonly #store: EtcdKVStore;
  readonly #records: KVRegistry;

  constructor(options: EtcdRegistryOptions) {
    const config = etcdRegistryConfig(options);
    const { layout: _layout, root: _root, ...storeOptions } = options;
    this.#store = new EtcdKVStore(storeOptions);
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
