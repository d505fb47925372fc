import { Injectable, type OnApplicationBootstrap, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type Cancel, messageOf } from '../../../base/src/door';
import type { PropertyLayer } from '../../../config/src/door';
import { LoadBalancerInterceptor } from '../../../http/src/door';
import { ClientFactory } from '../clients/client-factory';
import { UsedRegistries } from '../clients/used-registries';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { Initializer } from '../marking/initializer';
import { ModuleConfig } from '../options/module-config';
import { ServiceRegistration } from '../registration/service-registration';
import { SetupCheck } from './setup-check';

const SECOND_ROOT =
  'LoadBalancerModule.forRoot() is imported more than once, and a client sees the options of only ' +
  'one. In a feature module, use forFeature()';

/** Starts and stops the module's providers, in the order that they need. */
@Injectable()
export class Lifecycle implements OnModuleInit, OnApplicationBootstrap {
  #stopWatching: Cancel | undefined;

  constructor(
    private readonly moduleConfig: ModuleConfig,
    private readonly factory: ClientFactory,
    private readonly interceptor: LoadBalancerInterceptor,
    private readonly registration: ServiceRegistration,
    private readonly registries: UsedRegistries,
    private readonly events: EventStream,
    private readonly initializer: Initializer,
    private readonly modules: ModulesContainer,
    private readonly setupCheck: SetupCheck,
  ) {}

  async onModuleInit(): Promise<void> {
    const { sources, options } = this.moduleConfig;
    const { summary } = options;
    if (summary?.level === 'warn') this.events.warn(ALL_SERVICES, summary.text);
    else if (summary) this.events.log(summary.text);
    for (const warning of sources.warnings) this.events.warn(ALL_SERVICES, warning);
    if (this.#roots[1] === this) this.events.warn(ALL_SERVICES, SECOND_ROOT);
    for (const name of sources.eagerNames) await this.factory.destinationOf(name);
    if (!options.watchProperties) return;

    const failed = (error: unknown): void =>
      this.events.warn(ALL_SERVICES, `The old settings stay: ${messageOf(error)}`);
    const changed = (layer: PropertyLayer): void => void this.#apply(layer).catch(failed);
    this.#stopWatching = this.moduleConfig.watchProperties({ changed, failed });
  }

  onApplicationBootstrap(): void {
    // Each of several roots sees only a part of the set-up.
    if (this.#roots.length === 1) this.setupCheck.run();
    this.registration.start();
  }

  /** Comes after every hook of the app's own providers, which may still make calls. */
  async close(): Promise<void> {
    this.#stopWatching?.();
    this.initializer.release();
    await this.factory.close();
    for (const result of await Promise.allSettled([
      this.interceptor.close(),
      this.registries.close(),
    ])) {
      if (result.status === 'fulfilled') continue;
      this.events.warn(ALL_SERVICES, `Closing failed: ${messageOf(result.reason)}`);
    }
    this.events.complete();
  }

  get #roots(): unknown[] {
    return [...this.modules.values()].flatMap(
      ({ providers }) => providers.get(Lifecycle)?.instance ?? [],
    );
  }

  async #apply(layer: PropertyLayer): Promise<void> {
    const said = this.moduleConfig.sources.warnings;
    await this.factory.change((sources) => sources.withProperties(layer));
    for (const warning of layer.warnings) {
      if (!said.includes(warning)) this.events.warn(ALL_SERVICES, warning);
    }
  }
}
