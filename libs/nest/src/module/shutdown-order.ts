import {
  Module,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type Type,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { ServiceRegistration } from '../registration/service-registration';
import { Lifecycle } from './lifecycle';

const halfClosed = new WeakSet<Lifecycle>();

/**
 * The app must drain before any of its providers is destroyed, and balance until the last has shut
 * down. Nest has no hook that early or that late. It takes modules by their distance from the root:
 * farthest first in Nest 10, nearest first since. So an empty module stands at each end. Whichever
 * goes first drains, and whichever goes last closes.
 */
export const SHUTDOWN_ORDER_MODULES: readonly Type[] = [-Infinity, Infinity].map((distance) => {
  @Module({})
  class LoadBalancerShutdownModule implements OnModuleDestroy, OnApplicationShutdown {
    constructor(
      private readonly registration: ServiceRegistration,
      private readonly lifecycle: Lifecycle,
      modules: ModulesContainer,
    ) {
      for (const module of modules.values()) {
        if (module.metatype === LoadBalancerShutdownModule) module.distance = distance;
      }
    }

    onModuleDestroy(): Promise<void> {
      return this.registration.drain();
    }

    async onApplicationShutdown(): Promise<void> {
      if (halfClosed.delete(this.lifecycle)) await this.lifecycle.close();
      else halfClosed.add(this.lifecycle);
    }
  }
  return LoadBalancerShutdownModule;
});
