import type { Provider } from '@nestjs/common';
import { nearMiss, quote, TaskQueue } from '../../../base/src/door';
import { ClientConfig } from '../../../config/src/door';
import {
  type BalancingConfig,
  ConnectionPrimer,
  type FailedCall,
  LoadBalancer,
  type LoadBalancerEvent,
  LoadBalancerPartError,
  parseServiceName,
  type Parts,
  Reporter,
  type Role,
  ROLES,
} from '../../../core/src/door';
import type { Registry } from '../../../discovery/src/door';
import type { Destination, ServiceAddress } from '../../../http/src/door';
import { FailureLog } from '../events/failure-log';
import type { ModuleConfig } from '../options/module-config';
import type { AppProviders } from './app-providers';
import { CalledPorts } from './called-ports';
import { ChildInjector } from './child-injector';
import { type ClientContext, FilterChain, partProviders } from './part-providers';
import type { ServiceRouter } from './service-router';
import type { UsedRegistries } from './used-registries';

const NO_SOURCE = 'its options';
const GIVE_SOURCE = ': set "listOfServers" or a "registry", or list the host under "passthrough"';

export interface ClientHost {
  readonly module: ModuleConfig;
  readonly appProviders: AppProviders;
  readonly registries: UsedRegistries;
  readonly router: ServiceRouter;
  readonly onEvent: (event: LoadBalancerEvent) => void;
  logFailure(service: string, line: string): void;
  onFailure(balancer: LoadBalancer, call: FailedCall): void;
  /** Those that are configured, or have been found. */
  serviceNames(): string[];
}

/** The parts that were made for one config. */
export interface Build {
  readonly config: ClientConfig;
  readonly injector: ChildInjector;
  readonly parts: Parts;
  close(): Promise<void>;
}

/** One service: its balancer, which lasts, and its build, which each change of options replaces. */
export class ServiceClient implements Destination {
  readonly balancer: LoadBalancer;
  /** Its first build, its own changes and its closing take turns. */
  readonly turns = new TaskQueue();
  hasHadServers = false;
  build: Build | undefined;
  /** Its name as a call last spelt it with capitals, which is how a registry may hold it. */
  calledAs: string | undefined;
  readonly calledPorts = new CalledPorts((message) => this.#reporter.warn(message));
  readonly #reporter: Reporter;

  constructor(
    readonly name: string,
    private readonly host: ClientHost,
  ) {
    const { clock, random } = host.module;
    this.balancer = new LoadBalancer({ name, clock, random, onEvent: host.onEvent });
    this.balancer.adviseWith((reason) =>
      reason.endsWith(NO_SOURCE) ? GIVE_SOURCE + this.#advice() : this.#advice(),
    );
    const failures = new FailureLog(clock, (line) => host.logFailure(name, line));
    this.balancer.onFailure((call) => {
      failures.note(call);
      host.onFailure(this.balancer, call);
    });
    if (host.module.options.onCall) this.balancer.onCall(host.module.options.onCall);
    if (host.module.options.propagate?.deadline) this.balancer.tellWaits();
    this.#reporter = new Reporter(name, host.onEvent);
  }

  get config(): ClientConfig {
    return this.build!.config;
  }

  isNamedBy(address: ServiceAddress, serverPort?: string): boolean {
    if (address.host !== parseServiceName(this.name).host) return false;
    // A server may join the name that it was called by with its own port.
    if (address.port && address.port === serverPort) return true;
    const service = this.host.router.serviceAt(address);
    // A registry knows the ports of a service that has several, so this one has only one.
    return service === this.name || service instanceof Promise;
  }

  /** Builds the parts for `config`, and changes nothing. */
  async prepare(config: ClientConfig): Promise<Build> {
    const injector = this.#createInjector(config);
    const close = (): Promise<void> =>
      injector.lifecycle.release((error) => this.#reporter.partFailed('shutdown hook', error));
    const parts: Partial<Record<Role, unknown>> = {};
    for (const role of Object.keys(ROLES) as Role[]) {
      try {
        const part = await injector.get(ROLES[role].contract);
        parts[role] = part instanceof FilterChain ? part.filters : part;
        for (const each of part instanceof FilterChain ? part.filters : [part])
          checkFit(each, role);
      } catch (error) {
        await close();
        throw new LoadBalancerPartError(this.name, role, error);
      }
    }
    return { config, injector, parts: parts as Parts, close };
  }

  /** Takes effect at once, and cannot fail. Resolves when the parts that it replaces have stopped. */
  async swap(build: Build, isChange: boolean): Promise<void> {
    const { config, parts } = build;
    const retired = this.build;
    this.build = build;
    const { primeConnections, hostHeader } = config;
    const priming = { clock: this.host.module.clock, hostHeader, ...(primeConnections as object) };
    const primer = primeConnections ? new ConnectionPrimer(priming) : undefined;
    // Only a balancer that runs announces a change and waits for its list.
    if (isChange) this.balancer.start();
    const sharesExclude = !this.host.module.sources.setsOwn(this.name, 'exclude');
    const listed = this.balancer.apply({
      ...(config as BalancingConfig),
      ...parts,
      primer,
      sharesExclude,
    });
    this.balancer.start();
    await listed;
    await retired?.close();
  }

  close(): Promise<void> {
    this.balancer.close();
    return this.turns.run(() => this.build?.close());
  }

  /** For a name that only `reconfigure` has given. An operator would think that the change is in force. */
  warnIfMistyped(): void {
    const alike = this.hasHadServers ? undefined : this.#alikeName;
    if (!alike) return;
    this.#reporter.warn(
      `reconfigure() has changed a service that has no servers. Did you mean "${alike}"?`,
    );
  }

  get #alikeName(): string | undefined {
    const others = this.host.serviceNames().filter((other) => other !== this.name);
    return nearMiss(this.name, others);
  }

  /** A name that has never had a server may be a typo, or no service at all. */
  #advice(): string {
    if (this.hasHadServers) return '';
    const alike = this.#alikeName;
    const mayBeHost = this.build?.config.registry && !this.host.module.sources.knows(this.name);
    const cure = mayBeHost ? '. If it is no service, list the host under "passthrough"' : '';
    if (!alike) return cure;
    // Without a registry, the typo is as likely to be in the options as in the call.
    const isUnlisted = !this.build?.config.registry && this.host.module.sources.knows(alike);
    const misplaced = isUnlisted ? `. The options of "${alike}" may have been meant for it` : '';
    return `${cure}${misplaced}. Did you mean "${alike}"?`;
  }

  #createInjector(config: ClientConfig): ChildInjector {
    const { module, registries, appProviders } = this.host;
    const context: ClientContext = {
      config,
      clock: module.clock,
      random: module.random,
      warn: (message) => this.#reporter.warn(message),
      describeNoSource: () => NO_SOURCE,
      calledAs: () => this.calledAs ?? module.sources.spellingOf(this.name),
      useRegistry: () => registries.use(config.registry as Registry),
    };
    const providers = [
      { provide: ClientConfig, useValue: config },
      { provide: LoadBalancer, useValue: this.balancer },
      ...partProviders(context, module.options.parts),
      ...((config.providers ?? []) as Provider[]),
    ];
    return new ChildInjector(providers, appProviders);
  }
}

function checkFit(part: unknown, role: Role): void {
  const { method } = ROLES[role];
  if (typeof (part as Record<string, unknown> | undefined)?.[method] === 'function') return;
  throw new TypeError(`expected an object with a ${method}() method, got ${quote(part)}`);
}
