import { createRegistry, type Registry, type RegistrySpec } from '../../../discovery/src/door';
import { parseRegistryUrl } from './registry-url';

/** One app's registries from text and keys. Equal settings give one object, and so one connection. */
export class RegistryPool {
  readonly #made = new Map<string, Registry>();

  of(spec: RegistrySpec): Registry {
    const identity = JSON.stringify(spec);
    if (!this.#made.has(identity)) this.#made.set(identity, createRegistry(spec));
    return this.#made.get(identity)!;
  }

  /** Anything but text is returned as it is. */
  resolve<T extends object | false | undefined = never>(given: T | string): T | Registry {
    return typeof given === 'string' ? this.of(parseRegistryUrl(given)) : given;
  }
}
