import { isDeepStrictEqual } from 'node:util';
import { type Abstract, Injectable, type Type } from '@nestjs/common';
import { captureContext, TaskQueue, withTimeout } from '../../../base/src/door';
import type { ClientChanges, ClientConfig } from '../../../config/src/door';
import {
  type CallTracer,
  canonicalServiceName,
  type LoadBalancer,
  type LoadBalancerEvent,
  NoServersAvailableError,
} from '../../../core/src/door';
import type { RpcProtocol } from '../../../discovery/src/door';
import type { ServiceAddress } from '../../../http/src/door';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { ModuleConfig } from '../options/module-config';
import { OptionSources } from '../options/option-sources';
import { AppProviders } from './app-providers';
import { applyAtOnce, type Edit } from './apply-at-once';
import { type ClientHost, ServiceClient } from './service-client';
import { ServiceRouter } from './service-router';
import { UnconfiguredNames } from './unconfigured-names';
import { UsedRegistries } from './used-registries';

const CLOSE_TIMEOUT_MS = 5000;

interface Entry {
  readonly client: ServiceClient;
  building?: Promise<ServiceClient>;
}

/** Builds each service's child injector and balancer, once, when the service is first needed. */
@Injectable()
export class ClientFactory {
  readonly #entries = new Map<string, Entry>();
  readonly #unconfigured: UnconfiguredNames;
  /** Parts outlive the call that has them built, and must not carry its trace or its user. */
  readonly #atStartUp = captureContext();
  /** Those that may concern any service take turns. */
  readonly #changes = new TaskQueue();
  readonly #host: ClientHost;
  #tracer: CallTracer | undefined;
  #closed = false;

  /** @internal */
  constructor(
    private readonly module: ModuleConfig,
    private readonly events: EventStream,
    appProviders: AppProviders,
    registries: UsedRegistries,
  ) {
    this.#host = {
      module,
      appProviders,
      registries,
      router: new ServiceRouter(module, registries, (service, message) =>
        events.warn(service, message),
      ),
      onEvent: (event) => this.#onEvent(event),
      logFailure: (service, line) => events.logFailure(service, line),
      onFailure: (balancer, call) => events.failedCalls$.next({ balancer, call }),
      serviceNames: () => [
        ...module.sources.names(),
        ...this.#built.flatMap(({ name, hasHadServers }) => (hasHadServers ? name : [])),
      ],
    };
    this.#unconfigured = new UnconfiguredNames({
      clock: module.clock,
      isConfigured: (name) => this.knows(name),
      isWanted: (name) => this.#entries.get(name)!.client.hasHadServers,
      remove: (name) => void this.#remove(name),
      warn: (name, message) => events.warn(name, message),
    });
  }

  /** What the service's child injector has for `token`: `Rule`, `ClientConfig`, a provider, ... */
  async getInstance<T>(
    service: string,
    token: Type<T> | Abstract<T> | string | symbol,
  ): Promise<T> {
    return (await this.lend(service)).build!.injector.get(token);
  }

  /** The service's options after precedence, with the defaults filled in. */
  async getClientConfig(service: string): Promise<ClientConfig> {
    return (await this.destinationOf(service)).config;
  }

  /** @internal */
  get balancers(): LoadBalancer[] {
    return this.#built.map(({ balancer }) => balancer);
  }

  /** @internal */
  hasDefaultRule({ name }: LoadBalancer): boolean {
    return this.#entries.get(name)?.client.config.namesRule === false;
  }

  /** @internal */
  trace(tracer: CallTracer): void {
    this.#tracer = tracer;
    for (const { client } of this.#entries.values()) client.balancer.trace(tracer);
  }

  /** @internal */
  knows(service: string): boolean {
    return this.module.sources.knows(service);
  }

  /** @internal */
  destinationOf(service: string): ServiceClient | Promise<ServiceClient> {
    const entry = this.#entryOf(service);
    if (entry.client.build) return entry.client;
    // If it fails, the next call tries again.
    return (entry.building ??= this.#build(entry.client).finally(
      () => (entry.building = undefined),
    ));
  }

  /** @internal As `destinationOf`, for an app that may keep what it gets. */
  lend(service: string): ServiceClient | Promise<ServiceClient> {
    this.#unconfigured.hold(this.#entryOf(service).client.name);
    return this.destinationOf(service);
  }

  /** @internal The client of the service that a URL names. */
  destinationAt(address: ServiceAddress): ServiceClient | Promise<ServiceClient> {
    const service = this.#closed ? address.host : this.#host.router.serviceAt(address);
    const found = this.#destinationNamed(service);
    if (!address.port) return found;
    const noted = (client: ServiceClient): ServiceClient => {
      client.calledPorts.note(Number(address.port), client.config);
      return client;
    };
    return found instanceof Promise ? found.then(noted) : noted(found);
  }

  /** @internal The client of the service's port for this protocol, if it has one of its own. */
  destinationFor(service: string, protocol: RpcProtocol): ServiceClient | Promise<ServiceClient> {
    const { router } = this.#host;
    return this.#destinationNamed(this.#closed ? service : router.serviceFor(service, protocol));
  }

  /** @internal */
  async reconfigure(service: string, changes: ClientChanges): Promise<void> {
    const { client } = this.#entryOf(service);
    const { name, turns } = client;
    // A list, even an empty one, shows that a new service is meant.
    const mayBeMistyped = !this.knows(name) && !changes?.listOfServers;
    const edit: Edit = (sources) => sources.withOverride(name, changes);
    // Looked up anew, as parts given to a client that was closed meanwhile would never be stopped.
    const concerned = (candidate: OptionSources): ServiceClient[] => [
      this.#entryOf(name).client,
      ...this.#built.filter((other) => isPortOf(name, other) && isOutdated(other, candidate)),
    ];
    await turns.run(() => this.#apply(edit, concerned));
    if (mayBeMistyped) client.warnIfMistyped();
  }

  /** @internal Changes the sources, and with them every client whose config then differs. */
  change(edit: Edit): Promise<void> {
    const differing = (candidate: OptionSources): ServiceClient[] =>
      this.#built.filter((client) => isOutdated(client, candidate));
    return this.#changes.run(() => this.#apply(edit, differing));
  }

  /** @internal */
  async close(): Promise<void> {
    this.#closed = true;
    this.#unconfigured.clear();
    const removals = [...this.#entries.keys()].map((name) => this.#remove(name));
    const closing = Promise.all([...removals, this.#changes.run(() => {})]);
    const { clock } = this.module;
    await withTimeout(clock, CLOSE_TIMEOUT_MS, () => closing, undefined, true).catch(() => {
      this.events.warn(
        ALL_SERVICES,
        `A part's factory or hook has not ended in ${CLOSE_TIMEOUT_MS} ms, and is left behind`,
      );
    });
  }

  get #built(): ServiceClient[] {
    return [...this.#entries.values()].flatMap(({ client }) => (client.build ? client : []));
  }

  #destinationNamed(service: string | Promise<string>): ServiceClient | Promise<ServiceClient> {
    if (service instanceof Promise) return service.then((name) => this.destinationOf(name));
    return this.destinationOf(service);
  }

  async #build(client: ServiceClient): Promise<ServiceClient> {
    const unbuilt = (): ServiceClient[] => (client.build ? [] : [client]);
    await client.turns.run(() => this.#apply((sources) => sources, unbuilt));
    return client;
  }

  #apply(edit: Edit, concerned: (candidate: OptionSources) => ServiceClient[]): Promise<void> {
    return this.#atStartUp(() => applyAtOnce(this.module, edit, concerned));
  }

  #entryOf(service: string): Entry {
    const name = this.#entries.has(service) ? service : canonicalServiceName(service);
    this.#unconfigured.touch(name);
    const entry = this.#entries.get(name) ?? this.#atStartUp(() => this.#create(name));
    if (service !== name) entry.client.calledAs = service;
    return entry;
  }

  #create(name: string): Entry {
    if (this.#closed) throw new NoServersAvailableError(name, 'the app has shut down');
    const entry = { client: new ServiceClient(name, this.#host) };
    entry.client.balancer.trace(this.#tracer);
    this.#entries.set(name, entry);
    if (!this.knows(name)) this.#unconfigured.add(name);
    return entry;
  }

  #remove(name: string): Promise<void> {
    const { client } = this.#entries.get(name)!;
    this.#entries.delete(name);
    for (const server of client.balancer.getAllServers())
      this.module.options.transport?.retire(name, server);
    return client.close();
  }

  #onEvent(event: LoadBalancerEvent): void {
    if (event.type === 'servers-changed') {
      const entry = this.#entries.get(event.service);
      if (entry) entry.client.hasHadServers = true;
      for (const server of event.removed)
        this.module.options.transport?.retire(event.service, server);
    }
    this.events.emit(event);
  }
}

function isOutdated({ name, config }: ServiceClient, candidate: OptionSources): boolean {
  return !isDeepStrictEqual(config, candidate.configOf(name));
}

/** Such a client may have inherited the options of `host`. */
function isPortOf(host: string, { name }: ServiceClient): boolean {
  return name.startsWith(`${host}:`);
}
