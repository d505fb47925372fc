import { onAbort } from '../../base/src/door';
import { checkServiceName, createServers, type Server, type ServerSpec } from '../../core/src/door';
import type { Instance, Lease, Lookup, Registry, Watch } from './registry';

type ServerSpecs = string | readonly ServerSpec[];

const RENEW_INTERVAL_MS = 1000;

/**
 * A registry within one process, for tests. Apps that share one object find each other.
 *
 * @example
 * const registry = new MemoryRegistry({ users: '127.0.0.1:3001, 127.0.0.1:3002' });
 * LoadBalancerModule.forRoot({ registry });
 */
export class MemoryRegistry implements Registry {
  readonly description = 'the memory registry';
  /** By service, then by instance id. */
  readonly #records = new Map<string, Map<string, Server>>();
  readonly #watches = new Map<Watch, string>();

  /** `services` are the first servers, by service name. Default: none. */
  constructor(services: Readonly<Record<string, ServerSpecs>> = {}) {
    for (const [service, servers] of Object.entries(services)) this.setServers(service, servers);
  }

  /** Replaces all the servers of a service. */
  setServers(service: string, servers: ServerSpecs): void {
    const name = checkServiceName(service).toLowerCase();
    this.#records.set(name, new Map(createServers(servers).map((server) => [server.id, server])));
    this.#announce(name);
  }

  async getServers(service: string, lookup?: Lookup): Promise<readonly Server[]> {
    lookup?.signal.throwIfAborted();
    return this.#list(checkServiceName(service).toLowerCase());
  }

  watch(service: string, watch: Watch): void {
    const name = checkServiceName(service).toLowerCase();
    this.#watches.set(watch, name);
    onAbort(watch.signal, () => this.#watches.delete(watch));
    watch.update(this.#list(name));
  }

  async register({ service, id, server }: Instance): Promise<Lease> {
    const name = checkServiceName(service).toLowerCase();
    this.#records.set(name, (this.#records.get(name) ?? new Map<string, Server>()).set(id, server));
    this.#announce(name);
    return {
      renewIntervalMs: RENEW_INTERVAL_MS,
      renew: async () => this.#records.get(name)!.has(id),
      release: async () => {
        if (this.#records.get(name)!.delete(id)) this.#announce(name);
      },
    };
  }

  #list(name: string): Server[] {
    return [...(this.#records.get(name)?.values() ?? [])];
  }

  #announce(name: string): void {
    for (const [watch, watched] of this.#watches) {
      if (watched === name) watch.update(this.#list(name));
    }
  }
}
