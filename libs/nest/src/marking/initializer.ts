import { HttpService } from '@nestjs/axios';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { LoadBalancerInterceptor } from '../../../http/src/door';
import { ModuleConfig } from '../options/module-config';
import type { HttpServiceCustomizer } from '../options/module-options';
import { viewsOf } from './axios-view';
import { isHttpService, withInstance } from './http-service';

/** Makes clients balanced, and applies the customizers to each. */
@Injectable()
export class Initializer implements OnModuleInit {
  readonly #customizers: readonly HttpServiceCustomizer[];
  readonly #marksAll: boolean;
  readonly #twins = new WeakSet<HttpService>();
  /** What each client that `markAll` has taken over had before. */
  readonly #adopted = new WeakMap<HttpService, HttpService['axiosRef']>();

  constructor(
    private readonly interceptor: LoadBalancerInterceptor,
    { options }: ModuleConfig,
    private readonly modules: ModulesContainer,
  ) {
    this.#customizers = options.customizers ?? [];
    this.#marksAll = options.markAll ?? false;
  }

  markTwin(twin: HttpService): void {
    this.#twins.add(twin);
    // First, because axios runs the first request interceptor last, after any that sets an adapter.
    this.interceptor.balance(twin.axiosRef);
    this.#customize(twin);
  }

  /** Marks one of the app's own clients, under `markAll`. */
  adopt(http: unknown): void {
    if (!this.#marksAll || !isHttpService(http)) return;
    if (this.#twins.has(http) || this.#adopted.has(http)) return;
    const { shared, own } = viewsOf(http.axiosRef, this.#customizers.length > 0);
    this.#adopted.set(http, http.axiosRef);
    this.interceptor.balance(own);
    this.#customize(new HttpService(own));
    withInstance(http, shared);
  }

  /** Finds those that no `HttpModule` has made. */
  onModuleInit(): void {
    for (const instance of this.#providers) this.adopt(instance);
  }

  /** A client that was given as a value outlives the app. */
  release(): void {
    for (const http of this.#providers as HttpService[]) {
      const instance = this.#adopted.get(http);
      if (instance) withInstance(http, instance);
    }
  }

  get #providers(): unknown[] {
    if (!this.#marksAll) return [];
    const wrappers = [...this.modules.values()].flatMap(({ providers }) => [...providers.values()]);
    return wrappers.map(({ instance }) => instance);
  }

  #customize(http: HttpService): void {
    for (const customizer of this.#customizers) customizer.customize(http);
  }
}
