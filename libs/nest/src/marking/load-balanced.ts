import { HttpModule, HttpService } from '@nestjs/axios';
import { Inject, Module, type Provider } from '@nestjs/common';
import { LoadBalancerConfigError } from '../../../base/src/door';
import { Initializer } from './initializer';

/** The token of the marked `HttpService`, for factories and test overrides. */
export const LOAD_BALANCED_HTTP: unique symbol = Symbol(
  '@LoadBalanced() HttpService of HttpModule',
);

/**
 * Injects the balanced twin of the `HttpService` that this module would otherwise get.
 * @example
 * constructor(@LoadBalanced() private readonly http: HttpService) {}
 */
export function LoadBalanced(): PropertyDecorator & ParameterDecorator {
  return Inject(LOAD_BALANCED_HTTP);
}

function createTwin(plain: HttpService, initializer?: Initializer): HttpService {
  // A test has replaced HttpService with a mock.
  if (typeof plain.axiosRef?.create !== 'function') return plain;
  const twin = new HttpService(plain.axiosRef.create());
  if (initializer) initializer.initialize(twin);
  else twin.axiosRef.interceptors.request.use(refuseUnbalanced);
  return twin;
}

/** On first use and not at start-up, because every HttpModule has a twin, used or not. */
function refuseUnbalanced(): never {
  throw new LoadBalancerConfigError(
    '@LoadBalanced()',
    'import LoadBalancerModule.forRoot() in the root module',
  );
}

const twin: Provider = {
  provide: LOAD_BALANCED_HTTP,
  inject: [HttpService, { token: Initializer, optional: true }],
  useFactory: createTwin,
};

// Every HttpModule, bare or registered, gets a twin of its own. Nest's rules of visibility then hand
// each consumer the one that has its module's `register` options, which no global provider could.
Module({
  providers: [...Reflect.getMetadata('providers', HttpModule), twin],
  exports: [...Reflect.getMetadata('exports', HttpModule), LOAD_BALANCED_HTTP],
})(HttpModule);
