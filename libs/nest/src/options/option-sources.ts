import {
  amend,
  kind,
  LoadBalancerConfigError,
  overlay,
  type Schema,
  validate,
} from '../../../base/src/door';
import {
  asNamed,
  CLIENT_OPTIONS,
  type ClientChanges,
  type ClientConfig,
  clientEntries,
  clientName,
  type ClientOptions,
  type PropertyLayer,
  type RegistryPool,
  resolveClientConfig,
} from '../../../config/src/door';
import { checkLanes, LANE_HEADER, parseServiceName } from '../../../core/src/door';
import type { Registry } from '../../../discovery/src/door';
import type { AppSetup } from './app-setup';
import { CLIENT_CURES } from './module-options';

type ByService = ReadonlyMap<string, ClientOptions>;

interface Layers {
  readonly defaults: ClientOptions;
  readonly clients: ByService;
  /** By the object that was given to `forFeature`. */
  readonly features: ReadonlyMap<unknown, ByService>;
  readonly properties: PropertyLayer;
  readonly overrides: ByService;
}

/**
 * Every source of client options, checked, and the precedence among them. It never changes: an edit
 * gives a candidate, or throws if that would leave a service without a valid config.
 */
export class OptionSources {
  #laneHeaders: readonly string[] | undefined;

  private constructor(
    private readonly module: AppSetup,
    private readonly registries: RegistryPool,
    private readonly schema: Schema<ClientOptions>,
    private readonly layers: Layers,
  ) {}

  static read(
    module: AppSetup,
    properties: PropertyLayer,
    features: readonly unknown[],
    registries: RegistryPool,
  ): OptionSources {
    const schema = kind.group(clientEntries(Object.keys(module.parts ?? {})), CLIENT_CURES);
    return new OptionSources(module, registries, schema, {
      defaults: validate(schema, module.defaults ?? {}, 'defaults'),
      clients: byService(schema, module.clients ?? {}, 'clients'),
      properties,
      features: new Map(features.map((it) => [it, byService(schema, it, 'forFeature')])),
      overrides: new Map(),
    }).#with({});
  }

  get warnings(): readonly string[] {
    return this.layers.properties.warnings;
  }

  get zone(): string | undefined {
    const { zone, register, registry } = this.module;
    return this.layers.properties.zone ?? zone ?? register?.zone ?? registry?.zone;
  }

  get eagerNames(): readonly string[] {
    const eagerLoad = this.layers.properties.eagerLoad ?? this.module.eagerLoad;
    return eagerLoad === true ? this.names() : eagerLoad || [];
  }

  /** The headers that tell a lane in this app: that of all services, then those of single ones. */
  get laneHeaders(): readonly string[] {
    if (this.#laneHeaders) return this.#laneHeaders;
    const headerIn = (layers: (ClientOptions | undefined)[]): string[] =>
      layers.flatMap((layer) => (layer?.lanes || undefined)?.header ?? []).slice(-1);
    const { defaults, properties, overrides } = this.layers;
    const [shared = LANE_HEADER] = headerIn([defaults, properties.defaults]);
    const own = [...this.names(), ...overrides.keys()].flatMap((it) =>
      headerIn(this.#ownLayers(it)),
    );
    return (this.#laneHeaders = [...new Set([shared, ...own])]);
  }

  /** The services that code or properties name. */
  names(): string[] {
    const { properties } = this.layers;
    const inCode = this.namesInCode();
    // A variable cannot spell `resume-service` exactly, and must not add a service of its own.
    const claimed = new Set(inCode.map((name) => properties.optionsOf(name)));
    const others = properties.services.filter((name) => !claimed.has(properties.optionsOf(name)));
    return [...inCode, ...others];
  }

  namesInCode(): string[] {
    const { clients, features } = this.layers;
    return [...new Set([clients, ...features.values()].flatMap((map) => [...map.keys()]))];
  }

  /** Whether the option is set for this very service, and not only for all. */
  setsOwn(name: string, option: keyof ClientOptions): boolean {
    return this.#ownLayers(name).some((layer) => layer?.[option] !== undefined);
  }

  /** The service's name as options in code spell it, if that is with capitals. */
  spellingOf(name: string): string | undefined {
    return [this.module.clients ?? {}, ...this.layers.features.keys()]
      .flatMap((clients) => Object.keys(clients as object))
      .find((spelling) => spelling !== name && spelling.toLowerCase() === name);
  }

  /** Whether anybody has set options for this very service, or has it loaded eagerly. */
  knows(name: string): boolean {
    if (this.#ownLayers(name).some(Boolean)) return true;
    const eagerLoad = this.layers.properties.eagerLoad ?? this.module.eagerLoad;
    return Array.isArray(eagerLoad) && eagerLoad.some((eager) => eager.toLowerCase() === name);
  }

  configOf(name: string): ClientConfig {
    const { registry, isRegistryImposed, parts } = this.module;
    const { defaults, properties } = this.layers;
    const inCode = isRegistryImposed ? [defaults, { registry }] : [{ registry }, defaults];
    const layers = [...inCode, properties.defaults, ...this.#layersOf(name)].map(
      (layer) => layer && { ...layer, registry: this.registries.resolve(layer.registry) },
    );
    return resolveClientConfig(name, this.zone, layers, parts);
  }

  /** The service's registry and its name there, if that registry tells a service's ports apart. */
  portsOf(name: string): { registry: Registry; serviceId: string } | undefined {
    const { registry, serverList, serviceId } = this.configOf(name);
    const isRead = asNamed(serverList)?.type === 'RegistryServerList';
    const known = registry as Registry;
    return isRead && known.portFor ? { registry: known, serviceId } : undefined;
  }

  withFeature(clients: unknown): OptionSources {
    const { features } = this.layers;
    if (features.has(clients)) return this;
    const checked = byService(this.schema, clients, 'forFeature');
    return this.#with({ features: new Map(features).set(clients, checked) });
  }

  withProperties(properties: PropertyLayer): OptionSources {
    return this.#with({ properties });
  }

  /** Lays `changes` over what was set at run time before. A key set to `undefined` is unset. */
  withOverride(name: string, changes: ClientChanges): OptionSources {
    const { overrides } = this.layers;
    const path = `clients.${name}`;
    validate(kind.anObject, changes, path);
    // Empty text sets nothing at start-up, where it is an unset variable. Here it is a list that has run out.
    if (typeof changes.listOfServers === 'string' && !changes.listOfServers.trim())
      changes = { ...changes, listOfServers: [] };
    const earlier = { ...overrides.get(name) };
    // The newest word on where the servers come from is the one that counts.
    if (changes.listOfServers || changes.registry) delete earlier.serverList;
    if (changes.registry) delete earlier.listOfServers;
    const override = validate(this.schema, amend(CLIENT_OPTIONS, earlier, changes), path);
    return this.#with({ overrides: new Map(overrides).set(name, override) }, [name]);
  }

  #with(changed: Partial<Layers>, concerned?: readonly string[]): OptionSources {
    const candidate = new OptionSources(this.module, this.registries, this.schema, {
      ...this.layers,
      ...changed,
    });
    for (const name of concerned ?? candidate.names()) candidate.configOf(name);
    if (!concerned) candidate.#checkSharedLanes();
    return candidate;
  }

  /** A service that nobody has named gets only the shared options, and would fail at its first call. */
  #checkSharedLanes(): void {
    const { defaults, properties } = this.layers;
    if (!this.module.registry && this.names().length > 0) return;
    checkLanes(overlay(CLIENT_OPTIONS, defaults, properties.defaults).lanes, 'defaults');
  }

  /**
   * In Kubernetes, `users:9090` is another port of `users`, and has its options. Anywhere else, or if
   * it names servers of its own, it is a service apart.
   */
  #layersOf(name: string): (ClientOptions | undefined)[] {
    const own = this.#ownLayers(name);
    const { host, port } = parseServiceName(name);
    const isApart = own.some((it) => it?.listOfServers ?? it?.serverList ?? it?.serviceId);
    const ports = port && !isApart && this.portsOf(host);
    if (!ports) return own;
    return [...this.#ownLayers(host), { serviceId: `${ports.serviceId}:${port}` }, ...own];
  }

  /** Lowest first. */
  #ownLayers(name: string): (ClientOptions | undefined)[] {
    const { features, clients, properties, overrides } = this.layers;
    const inCode = [...features.values(), clients].map((map) => map.get(name));
    return [...inCode, properties.optionsOf(name), overrides.get(name)];
  }
}

/** Checks options that are given by service name, and returns them by that name in lower case. */
function byService(schema: Schema<ClientOptions>, given: unknown, path: string): ByService {
  const clients = new Map<string, ClientOptions>();
  for (const [spelling, own] of Object.entries(validate(kind.anObject, given, path))) {
    const name = validate(clientName, spelling, path).toLowerCase();
    const ownPath = `${path}.${spelling}`;
    if (clients.has(name))
      throw new LoadBalancerConfigError(ownPath, 'is given twice; names ignore letter case');
    clients.set(name, validate(schema, own, ownPath));
  }
  return clients;
}
