import { HttpService } from '@nestjs/axios';
import type { InjectionToken, Provider } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { declaredDependencies } from '../clients/dependencies';
import { Initializer } from './initializer';
import { mayNeed } from './provider-graph';

/**
 * Lets `markAll` reach an `HttpService` before its users do, who may call or keep its `axiosRef` in
 * their constructors. It cannot simply inject the module's options, as those may be made with it.
 */
class EarlyMarking {
  readonly #initializer: Promise<Initializer> | undefined;
  begin: ((initializer: Initializer) => void) | undefined;

  constructor(canWait: boolean) {
    if (canWait) this.#initializer = new Promise((resolve) => (this.begin = resolve));
  }

  async offer(http: HttpService): Promise<void> {
    (await this.#initializer)?.adopt(http);
  }
}

export const EARLY_MARKING: InjectionToken = EarlyMarking;

/** For the module whose options have the token `options`. It must export `EARLY_MARKING`. */
export function earlyMarkingProviders(options: InjectionToken): Provider[] {
  return [
    {
      provide: EarlyMarking,
      inject: [ModulesContainer],
      useFactory: (modules: ModulesContainer) =>
        new EarlyMarking(!mayNeed(modules, options, HttpService)),
    },
    {
      provide: Symbol('the start of marking'),
      inject: [EarlyMarking, Initializer],
      useFactory: (marking: EarlyMarking, initializer: Initializer) => marking.begin?.(initializer),
    },
  ];
}

/** Takes the place of `HttpModule`'s own provider, and without `markAll` gives just what that does. */
export const markableHttpService: Provider = {
  provide: HttpService,
  inject: [
    declaredDependencies(HttpService)[0]!.token as InjectionToken,
    { token: EarlyMarking, optional: true },
  ],
  async useFactory(instance: HttpService['axiosRef'], marking: unknown) {
    const http = new HttpService(instance);
    if (marking instanceof EarlyMarking) await marking.offer(http);
    return http;
  },
};
