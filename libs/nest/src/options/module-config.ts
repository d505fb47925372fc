import { type Cancel, type Clock, type Random, systemClock } from '../../../base/src/door';
import {
  type PropertyLayer,
  type PropertyListener,
  type ReadingOptions,
  readProperties,
  RegistryPool,
  watchProperties,
} from '../../../config/src/door';
import { type AppSetup, changesThatWait, settle } from './app-setup';
import { checkModuleOptions } from './module-options';
import { OptionSources } from './option-sources';

/** The module's checked options, with the clock and the randomness that all its providers use. */
export class ModuleConfig {
  readonly options: AppSetup;
  readonly clock: Clock;
  readonly random: Random;
  /** Only `applyAtOnce` replaces them, along with the parts that follow from them. */
  sources: OptionSources;
  readonly #ownNames: readonly string[];
  readonly #reading: ReadingOptions;
  readonly #atStart: PropertyLayer;

  /** `address` gives this machine's outward one. */
  constructor(given: unknown, features: readonly unknown[], address: () => string) {
    const options = checkModuleOptions(given);
    const registries = new RegistryPool();
    this.clock = options.clock ?? systemClock;
    this.random = options.random ?? Math.random;
    this.#ownNames = Object.keys(options.parts ?? {});
    this.#reading = {
      springCloud: options.springCloud,
      register: options.register === true,
      hasRegistry: options.registry !== undefined,
      registries,
      host: { random: this.random, address },
    };
    this.#atStart = readProperties(options.properties ?? [], this.#ownNames, this.#reading);
    this.options = settle(options, this.#atStart, registries);
    this.sources = OptionSources.read(this.options, this.#atStart, features, registries);
  }

  watchProperties(listener: PropertyListener): Cancel {
    const changed = (layer: PropertyLayer): void => {
      const warnings = [...layer.warnings, ...changesThatWait(this.#atStart, layer)];
      listener.changed({ ...layer, warnings });
    };
    const { properties = [] } = this.options;
    const heard = { ...listener, changed };
    return watchProperties(properties, this.#ownNames, heard, this.clock, this.#reading);
  }
}
