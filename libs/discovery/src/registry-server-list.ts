import {
  checkServiceName,
  describe,
  PART,
  type PartContext,
  type ServerList,
  type ServerSpec,
} from '../../core/src/door';
import type { Registry } from './registry';

/** What the parts that read a registry need, on top of what all parts get. */
export interface RegistryPartContext extends PartContext {
  readonly config: PartContext['config'] & { readonly serviceId: string };
  /** Gives the service's registry, which is then closed with the app. */
  readonly useRegistry: () => Registry;
}

/** One service's servers in a registry. A list that a watch has pushed spares the next read. */
export class RegistryServerList implements ServerList {
  static readonly [PART] = describe('serverList', 'RegistryServerList', {}, (_, context) => {
    const { config, warn, useRegistry } = context as RegistryPartContext;
    return new RegistryServerList(useRegistry(), config.serviceId, warn);
  });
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
