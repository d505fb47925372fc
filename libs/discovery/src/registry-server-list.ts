import { checkServiceName, type ServerList, type ServerSpec } from '../../core/src/door';
import type { Registry } from './registry';

/** One service's servers in a registry. A list that a watch has pushed spares the next read. */
export class RegistryServerList implements ServerList {
  readonly description: string;
  #pushed: readonly ServerSpec[] | undefined;
  #overtakeRead: ((servers: readonly ServerSpec[]) => void) | undefined;

  constructor(
    readonly registry: Registry,
    readonly service: string,
    readonly warn: (message: string) => void = () => {},
  ) {
    this.description = `service "${checkServiceName(service)}" in ${registry.description}`;
  }

  async getServers(signal: AbortSignal): Promise<readonly ServerSpec[]> {
    const pushed = this.#pushed;
    this.#pushed = undefined;
    if (pushed) return pushed;
    // News must not queue behind a read that hangs.
    const overtaken = new Promise<readonly ServerSpec[]>((resolve) => {
      this.#overtakeRead = resolve;
    });
    const read = this.registry.getServers(this.service, { signal, warn: this.warn });
    return Promise.race([overtaken, read]);
  }

  /** @internal Sets what the next read returns. `undefined` makes it ask the registry. */
  push(servers: readonly ServerSpec[] | undefined): void {
    this.#pushed = servers;
    if (servers) this.#overtakeRead?.(servers);
  }
}
