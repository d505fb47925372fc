import type { HttpService } from '@nestjs/axios';
import { Injectable } from '@nestjs/common';
import { LoadBalancerInterceptor } from '../../../http/src/door';
import { ModuleConfig } from '../options/module-config';
import type { HttpServiceCustomizer } from '../options/module-options';

/** Applies the customizers to each marked client. */
@Injectable()
export class Initializer {
  readonly #customizers: readonly HttpServiceCustomizer[];

  constructor(interceptor: LoadBalancerInterceptor, { options }: ModuleConfig) {
    // First, because axios runs the first request interceptor last, after any that sets an adapter.
    const balancing = { customize: (http: HttpService) => void interceptor.attach(http.axiosRef) };
    this.#customizers = [balancing, ...(options.customizers ?? [])];
  }

  initialize(http: HttpService): void {
    for (const customizer of this.#customizers) customizer.customize(http);
  }
}
