import {
  type Clock,
  LoadBalancerConfigError,
  type Random,
  systemClock,
} from '../../../base/src/door';
import {
  asNamed,
  type ClientConfig,
  type PropertyLayer,
  readProperties,
  resolveClientConfig,
} from '../../../config/src/door';
import { overlay } from '../../../core/src/door';
import type { ClientOptions, LoadBalancerOptions } from './module-options';
import { checkModuleOptions, ClientOptionsChecker } from './options-schema';

/** Every source of options, checked, and the precedence among them. */
export class Configuration {
  readonly options: LoadBalancerOptions;
  readonly clock: Clock;
  readonly random: Random;
  readonly ownNames: readonly string[];
  readonly #checker: ClientOptionsChecker;
  readonly #defaults: ClientOptions;
  readonly #clients: Map<string, ClientOptions>;
  readonly #features = new Map<unknown, Map<string, ClientOptions>>();
  readonly #overrides = new Map<string, ClientOptions>();
  #properties: PropertyLayer;

  constructor(given: unknown, features: readonly unknown[]) {
    const options = (this.options = checkModuleOptions(given));
    this.clock = options.clock ?? systemClock;
    this.random = options.random ?? Math.random;
    this.ownNames = Object.keys(options.parts ?? {});
    this.#checker = new ClientOptionsChecker(this.ownNames);
    this.#defaults = this.#checker.one(options.defaults ?? {}, 'defaults');
    this.#clients = this.#checker.many(options.clients ?? {}, 'clients');
    this.#properties = readProperties(options.properties ?? [], this.ownNames);
    for (const feature of features) this.addFeature(feature);
    for (const name of this.names()) this.configOf(name);
  }

  get warnings(): readonly string[] {
    return this.#properties.warnings;
  }

  get zone(): string | undefined {
    const { zone, register, registry } = this.options;
    return this.#properties.zone ?? zone ?? register?.zone ?? registry?.zone;
  }

  get eagerNames(): readonly string[] {
    const eagerLoad = this.#properties.eagerLoad ?? this.options.eagerLoad;
    return eagerLoad === true ? this.names() : eagerLoad || [];
  }

  /** The services that code or properties name. */
  names(): string[] {
    const maps = [this.#clients, ...this.#features.values()];
    const inCode = new Set(maps.flatMap((map) => [...map.keys()]));
    // A variable cannot spell `resume-service` exactly, and must not add a service of its own.
    const claimed = new Set([...inCode].map((name) => this.#properties.settingsOf(name)));
    const others = this.#properties.services.filter(
      (name) => !claimed.has(this.#properties.settingsOf(name)),
    );
    return [...inCode, ...others];
  }

  /** Whether anybody has set options for this very service. */
  knows(name: string): boolean {
    return this.#layersOf(name, this.#overrides.get(name)).some(Boolean);
  }

  configOf(name: string, override = this.#overrides.get(name)): ClientConfig {
    const { registry } = this.options;
    const shared = [{ registry }, this.#defaults, this.#properties.defaults];
    const config = resolveClientConfig(name, this.zone, [
      ...shared,
      ...this.#layersOf(name, override),
    ]);
    if (asNamed(config.serverList)?.type === 'RegistryServerList' && !config.registry) {
      throw new LoadBalancerConfigError(`clients.${name}.serverList`, 'needs a "registry" to read');
    }
    return config;
  }

  /** Returns whether these options of a `forFeature` were new. */
  addFeature(clients: unknown): boolean {
    if (this.#features.has(clients)) return false;
    this.#features.set(clients, this.#checker.many(clients, 'forFeature'));
    return true;
  }

  /** Keeps the old properties, and throws, if the new ones do not fit the other options. */
  setProperties(properties: PropertyLayer): void {
    const old = this.#properties;
    this.#properties = properties;
    try {
      for (const name of this.names()) this.configOf(name);
    } catch (error) {
      this.#properties = old;
      throw error;
    }
  }

  /** Lays `given` over what was set at run time before. A key set to `undefined` is unset. */
  overrideWith(name: string, given: ClientOptions): ClientOptions {
    const checked = this.#checker.one(given, `clients.${name}`);
    const kept = Object.entries(this.#overrides.get(name) ?? {}).filter(
      ([key]) => !(key in given) || given[key as keyof ClientOptions] !== undefined,
    );
    const earlier: Record<string, unknown> = Object.fromEntries(kept);
    // The newest word on where the servers come from is the one that counts.
    if (checked.serverList || checked.listOfServers || checked.registry) delete earlier.serverList;
    if (checked.registry) delete earlier.listOfServers;
    return overlay(earlier as ClientOptions, checked);
  }

  setOverride(name: string, override: ClientOptions): void {
    this.#overrides.set(name, override);
  }

  /** The service's own layers, lowest first. */
  #layersOf(name: string, override: ClientOptions | undefined): (ClientOptions | undefined)[] {
    const features = [...this.#features.values()].map((clients) => clients.get(name));
    const properties = this.#properties.settingsOf(name) as ClientOptions | undefined;
    return [...features, this.#clients.get(name), properties, override];
  }
}
