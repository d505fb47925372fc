import { networkInterfaces } from 'node:os';
import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
  type Provider,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { ALL_OTHER_HOSTS, LoadBalancerInterceptor } from '../../../http/src/door';
import { AppProviders } from '../clients/app-providers';
import { ClientFactory } from '../clients/client-factory';
import { UsedRegistries } from '../clients/used-registries';
import { ALL_SERVICES, EventStream } from '../events/event-stream';
import { axios } from '../marking/axios';
import { EARLY_MARKING, earlyMarkingProviders } from '../marking/early-marking';
import { Initializer } from '../marking/initializer';
import { ModuleConfig } from '../options/module-config';
import type { ClientsOptions, LoadBalancerOptions } from '../options/module-options';
import { Propagation } from '../propagation/propagation';
import { outwardHost } from '../registration/own-address';
import { ServiceRegistration } from '../registration/service-registration';
import { featureModule, findFeatures } from './feature-module';
import { Lifecycle } from './lifecycle';
import { LoadBalancerClient } from './load-balancer-client';
import { SetupCheck } from './setup-check';
import { SHUTDOWN_ORDER_MODULES } from './shutdown-order';

/** The options of `forRootAsync`: `useFactory` with `inject`, `useClass` or `useExisting`. */
export type LoadBalancerAsyncOptions = ConfigurableModuleAsyncOptions<
  LoadBalancerOptions,
  'createLoadBalancerOptions'
>;

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<LoadBalancerOptions>()
    .setFactoryMethodName('createLoadBalancerOptions')
    .build();

const moduleConfig: Provider = {
  provide: ModuleConfig,
  inject: [MODULE_OPTIONS_TOKEN, ModulesContainer],
  useFactory: (options: unknown, modules: ModulesContainer) =>
    new ModuleConfig(options, findFeatures(modules), () => outwardHost(networkInterfaces())),
};

const interceptor: Provider = {
  provide: LoadBalancerInterceptor,
  inject: [ClientFactory, ModuleConfig, EventStream],
  useFactory: (factory: ClientFactory, { options, clock }: ModuleConfig, events: EventStream) => {
    const { markAll, transformers = [], transport, strictFetch } = options;
    const passthrough = [...(options.passthrough ?? []), ...(markAll ? [ALL_OTHER_HOSTS] : [])];
    const warn = (message: string): void => events.warn(ALL_SERVICES, message);
    const config = { axios, clock, passthrough, transformers, transport, strictFetch, warn };
    const created = new LoadBalancerInterceptor(factory, config);
    events.events$.subscribe((event) => {
      if (event.type !== 'servers-changed') return;
      for (const server of event.removed) created.retire(server);
    });
    return created;
  },
};

/**
 * Balances the calls of every `@LoadBalanced()` client in the app.
 * @example
 * LoadBalancerModule.forRoot({ clients: { users: { listOfServers: '127.0.0.1:8081, 127.0.0.1:8082' } } })
 */
@Module({})
export class LoadBalancerModule {
  /** Import it once, in the root module. It is global. */
  static forRoot(options: LoadBalancerOptions = {}): DynamicModule {
    return LoadBalancerModule.forRootAsync({ useFactory: () => options });
  }

  /** Like `forRoot`, for options that come from other providers. */
  static forRootAsync(options: LoadBalancerAsyncOptions): DynamicModule {
    const { imports = [], providers = [] } = ConfigurableModuleClass.registerAsync(options);
    const exported = [
      ClientFactory,
      EventStream,
      Initializer,
      Lifecycle,
      LoadBalancerClient,
      ServiceRegistration,
    ];
    const internal = [AppProviders, Propagation, SetupCheck, UsedRegistries];
    const marking = earlyMarkingProviders(MODULE_OPTIONS_TOKEN);
    return {
      module: LoadBalancerModule,
      global: true,
      imports: [...imports, ...SHUTDOWN_ORDER_MODULES],
      providers: [...providers, moduleConfig, interceptor, ...marking, ...internal, ...exported],
      exports: [ModuleConfig, LoadBalancerInterceptor, EARLY_MARKING, ...exported],
    };
  }

  /** Configures the services that a feature module calls. The root's `clients` win over these. */
  static forFeature(clients: ClientsOptions): DynamicModule {
    return featureModule(clients);
  }
}
