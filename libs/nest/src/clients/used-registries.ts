import { Injectable } from '@nestjs/common';
import type { Registry } from '../../../discovery/src/door';

/** Apps in one process may share a registry object. The last of them to stop closes it. */
const appsUsing = new WeakMap<Registry, number>();

/** The registries that this app has used. */
@Injectable()
export class UsedRegistries {
  readonly #used = new Set<Registry>();

  use<T extends Registry>(registry: T): T {
    if (!this.#used.has(registry)) appsUsing.set(registry, (appsUsing.get(registry) ?? 0) + 1);
    this.#used.add(registry);
    return registry;
  }

  async close(): Promise<void> {
    const closing = [...this.#used].map(async (registry) => {
      const others = appsUsing.get(registry)! - 1;
      appsUsing.set(registry, others);
      if (others === 0) await registry.close?.();
    });
    this.#used.clear();
    await Promise.all(closing);
  }
}
