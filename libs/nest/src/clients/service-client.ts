import type { Provider } from '@nestjs/common';
import { quote } from '../../../base/src/door';
import { ClientConfig, METHOD_OF, type Role } from '../../../config/src/door';
import {
  type BalancerOptions,
  ConnectionPrimer,
  LoadBalancer,
  type LoadBalancerEvent,
  LoadBalancerPartError,
  Reporter,
  TUNING_ENTRIES,
} from '../../../core/src/door';
import type { Destination } from '../../../http/src/door';
import type { Configuration } from '../options/configuration';
import type { AppProviders } from './app-providers';
import type { PartContext } from './built-in-parts';
import { ChildInjector } from './child-injector';
import { FilterChain, partProviders, TOKEN_OF } from './part-providers';
import type { UsedRegistries } from './used-registries';

export interface ClientHost {
  readonly configuration: Configuration;
  readonly appProviders: AppProviders;
  readonly registries: UsedRegistries;
  readonly onEvent: (event: LoadBalancerEvent) => void;
}

/** One service: its balancer, which lasts, and its child injector, which each change of options replaces. */
export class ServiceClient implements Destination {
  readonly balancer: LoadBalancer;
  injector: ChildInjector | undefined;
  readonly #reporter: Reporter;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    public config: ClientConfig,
    private readonly host: ClientHost,
  ) {
    const { name } = config;
    const { clock, random } = host.configuration;
    this.balancer = new LoadBalancer({ name, clock, random, onEvent: host.onEvent });
    this.#reporter = new Reporter(name, host.onEvent);
  }

  /** Runs `change` after those asked for before it. */
  inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(change);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Builds the parts for `config` and swaps them in. If one cannot be built, nothing changes. */
  async apply(config: ClientConfig): Promise<void> {
    const injector = this.#createInjector(config);
    let retired: ChildInjector | undefined = injector;
    try {
      const options = { ...tuningOf(config), ...(await this.#build(injector, config)) };
      const listed = this.balancer.reconfigure(options);
      [retired, this.injector, this.config] = [this.injector, injector, config];
      await listed;
      this.balancer.start();
    } finally {
      await this.#closeInjector(retired);
    }
  }

  close(): Promise<void> {
    this.balancer.close();
    return this.inTurn(() => this.#closeInjector(this.injector));
  }

  #createInjector(config: ClientConfig): ChildInjector {
    const { configuration, registries, appProviders } = this.host;
    const context: PartContext = {
      config,
      clock: configuration.clock,
      random: configuration.random,
      warn: (message) => this.#reporter.warn(message),
      configuredNames: () => configuration.names(),
      useRegistry: (registry) => registries.use(registry),
    };
    const providers = [
      { provide: ClientConfig, useValue: config },
      { provide: LoadBalancer, useValue: this.balancer },
      ...partProviders(context, configuration.options.parts),
      ...((config.providers ?? []) as Provider[]),
    ];
    return new ChildInjector(providers, appProviders);
  }

  async #build(injector: ChildInjector, config: ClientConfig): Promise<BalancerOptions> {
    const parts: Record<string, unknown> = {};
    for (const role of Object.keys(TOKEN_OF) as Role[]) {
      try {
        const part = await injector.get(TOKEN_OF[role]);
        parts[role] = part instanceof FilterChain ? part.filters : part;
        for (const each of part instanceof FilterChain ? part.filters : [part])
          checkFit(each, role);
      } catch (error) {
        throw new LoadBalancerPartError(config.name, role, error);
      }
    }
    const { primeConnections, hostHeader } = config;
    const { clock } = this.host.configuration;
    const priming = { clock, hostHeader, ...(primeConnections as object) };
    return { ...parts, primer: primeConnections ? new ConnectionPrimer(priming) : undefined };
  }

  async #closeInjector(injector: ChildInjector | undefined): Promise<void> {
    await injector?.close((error) => this.#reporter.partFailed('shutdown hook', error));
  }
}

function tuningOf(config: ClientConfig): BalancerOptions {
  return Object.fromEntries(Object.entries(config).filter(([key]) => key in TUNING_ENTRIES));
}

function checkFit(part: unknown, role: Role): void {
  const method = METHOD_OF[role];
  if (typeof (part as Record<string, unknown> | undefined)?.[method] === 'function') return;
  throw new TypeError(`expected an object with a ${method}() method, got ${quote(part)}`);
}
