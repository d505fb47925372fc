import { type DynamicModule, Module } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { LoadBalancerConfigError } from '../../../base/src/door';
import { ClientFactory } from '../clients/client-factory';
import type { ClientsOptions } from '../options/module-options';

const FEATURE_CLIENTS = Symbol('forFeature options');

@Module({})
class LoadBalancerFeatureModule {}

export function featureModule(clients: ClientsOptions): DynamicModule {
  // Only a lazy module's options are new by now, and its services may be in use already.
  const addIfLate = async (factory?: ClientFactory): Promise<void> => {
    if (factory) return factory.change((sources) => sources.withFeature(clients));
    throw new LoadBalancerConfigError(
      'forFeature',
      'import LoadBalancerModule.forRoot() in the root module',
    );
  };
  const inject = [{ token: ClientFactory, optional: true }];
  return {
    module: LoadBalancerFeatureModule,
    providers: [
      { provide: FEATURE_CLIENTS, useValue: clients },
      { provide: Symbol('forFeature'), useFactory: addIfLate, inject },
    ],
  };
}

/** Found before any provider is built, so that even a call from a constructor sees them. */
export function findFeatures(modules: ModulesContainer): unknown[] {
  return [...modules.values()].flatMap(
    ({ providers }) => providers.get(FEATURE_CLIENTS)?.instance ?? [],
  );
}
