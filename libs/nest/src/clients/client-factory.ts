import { isDeepStrictEqual } from 'node:util';
import { type Abstract, Injectable, type Type } from '@nestjs/common';
import { withTimeout } from '../../../base/src/door';
import type { ClientConfig } from '../../../config/src/door';
import {
  canonicalServiceName,
  type LoadBalancer,
  type LoadBalancerEvent,
  NoServersAvailableError,
} from '../../../core/src/door';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { Configuration } from '../options/configuration';
import type { ClientOptions } from '../options/module-options';
import { AppProviders } from './app-providers';
import { type ClientHost, ServiceClient } from './service-client';
import { UsedRegistries } from './used-registries';

/** Names come from URLs, so there may be any number of them. */
const MAX_UNCONFIGURED_CLIENTS = 1000;

const CLOSE_TIMEOUT_MS = 5000;

interface Entry {
  readonly client: ServiceClient;
  /** Unset once the client is built. */
  building: Promise<ServiceClient> | undefined;
}

/** Builds each service's child injector and balancer, once, when the service is first needed. */
@Injectable()
export class ClientFactory {
  readonly #entries = new Map<string, Entry>();
  /** Least recently used first. */
  readonly #unconfigured = new Set<string>();
  readonly #host: ClientHost;
  #closed = false;

  /** @internal */
  constructor(
    private readonly configuration: Configuration,
    private readonly events: EventStream,
    appProviders: AppProviders,
    registries: UsedRegistries,
  ) {
    this.#host = {
      configuration,
      appProviders,
      registries,
      onEvent: (event) => this.#onEvent(event),
    };
  }

  /** What the service's child injector has for `token`: `Rule`, `ClientConfig`, a provider, ... */
  async getInstance<T>(
    service: string,
    token: Type<T> | Abstract<T> | string | symbol,
  ): Promise<T> {
    return (await this.destinationOf(service)).injector!.get(token);
  }

  async getClientConfig(service: string): Promise<ClientConfig> {
    return (await this.destinationOf(service)).config;
  }

  /** @internal */
  get balancers(): LoadBalancer[] {
    return [...this.#entries.values()].flatMap(({ client, building }) =>
      building ? [] : client.balancer,
    );
  }

  /** @internal */
  destinationOf(service: string): ServiceClient | Promise<ServiceClient> {
    const name = this.#entries.has(service) ? service : canonicalServiceName(service);
    const entry = this.#entries.get(name) ?? this.#create(name);
    if (this.#unconfigured.delete(name)) this.#unconfigured.add(name);
    return entry.building ?? entry.client;
  }

  /** @internal */
  async reconfigure(service: string, options: ClientOptions): Promise<void> {
    const { configuration } = this;
    const client = await this.destinationOf(service);
    const { name } = client.config;
    // Parts given to a client that was closed meanwhile would never be stopped.
    if (this.#entries.get(name)?.client !== client) return this.reconfigure(service, options);
    await client.inTurn(async () => {
      const override = configuration.overrideWith(name, options);
      await client.apply(configuration.configOf(name, override));
      configuration.setOverride(name, override);
      this.#unconfigured.delete(name);
    });
  }

  /** @internal Brings each client in line with the configuration. One that cannot be stays as it is. */
  async refresh(): Promise<void> {
    const refreshing = [...this.#entries].map(([name, { client }]) =>
      client.inTurn(async () => {
        if (this.configuration.knows(name)) this.#unconfigured.delete(name);
        const config = this.configuration.configOf(name);
        if (!isDeepStrictEqual(config, client.config)) await client.apply(config);
      }),
    );
    await Promise.all(refreshing);
  }

  /** @internal */
  async close(): Promise<void> {
    this.#closed = true;
    const closing = Promise.all([...this.#entries.keys()].map((name) => this.#remove(name)));
    const { clock } = this.configuration;
    await withTimeout(clock, CLOSE_TIMEOUT_MS, () => closing, undefined, true).catch(() => {
      this.events.warn(
        ALL_SERVICES,
        `A part's factory or hook has not ended in ${CLOSE_TIMEOUT_MS} ms, and is left behind`,
      );
    });
  }

  #create(name: string): Entry {
    if (this.#closed) throw new NoServersAvailableError(name, 'the app has shut down');
    const client = new ServiceClient(this.configuration.configOf(name), this.#host);
    const build = async (): Promise<ServiceClient> => {
      try {
        await client.apply(client.config);
      } catch (error) {
        // The next call tries again.
        if (this.#entries.get(name) === entry) void this.#remove(name);
        throw error;
      }
      entry.building = undefined;
      return client;
    };
    const entry: Entry = { client, building: client.inTurn(build) };
    this.#entries.set(name, entry);
    if (!this.configuration.knows(name)) this.#unconfigured.add(name);
    if (this.#unconfigured.size > MAX_UNCONFIGURED_CLIENTS) {
      void this.#remove(this.#unconfigured.values().next().value!);
    }
    return entry;
  }

  #remove(name: string): Promise<void> {
    const { client } = this.#entries.get(name)!;
    this.#entries.delete(name);
    this.#unconfigured.delete(name);
    for (const server of client.balancer.getAllServers())
      this.configuration.options.transport?.retire(name, server);
    return client.close();
  }

  #onEvent(event: LoadBalancerEvent): void {
    if (event.type === 'servers-changed') {
      for (const server of event.removed)
        this.configuration.options.transport?.retire(event.service, server);
    }
    this.events.emit(event);
  }
}
