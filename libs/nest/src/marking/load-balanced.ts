import { HttpModule, HttpService } from '@nestjs/axios';
import { Inject, Logger, Module, type Provider } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { LoadBalancerConfigError } from '../../../base/src/door';
import { markableHttpService } from './early-marking';
import { hasRealAxios, withInstance } from './http-service';
import { Initializer } from './initializer';
import { usersOf } from './provider-graph';

// A class, because `useMocker` makes its mocks from their tokens. Nest's errors show the name.
const token = Object.defineProperty(class extends HttpService {}, 'name', {
  value: '@LoadBalanced() HttpService of HttpModule',
});

/** The token of the marked `HttpService`, for factories and test overrides. Treat it as opaque. */
export const LOAD_BALANCED_HTTP: unique symbol = token as never;

const CURE = 'import LoadBalancerModule.forRoot() in the root module';

const warnedApps = new WeakSet<ModulesContainer>();

/**
 * Injects the balanced twin of the `HttpService` that this module would otherwise get.
 * @example
 * constructor(@LoadBalanced() private readonly http: HttpService) {}
 */
export function LoadBalanced(): PropertyDecorator & ParameterDecorator {
  return Inject(LOAD_BALANCED_HTTP);
}

function createTwin(
  plain: HttpService,
  modules: ModulesContainer,
  initializer: unknown,
): HttpService {
  const isMock =
    Object.getPrototypeOf(plain ?? {}) !== HttpService.prototype || !hasRealAxios(plain);
  if (isMock) return plain;
  // It inherits from the plain client, so that a test's spy on that one sees its calls too.
  const twin = withInstance(Object.create(plain), plain.axiosRef.create());
  if (initializer instanceof Initializer) {
    initializer.markTwin(twin);
    initializer.adopt(plain);
  } else {
    twin.axiosRef.interceptors.request.use(refuseUnbalanced);
    warnOfUsers(modules);
  }
  return twin;
}

function refuseUnbalanced(): never {
  throw new LoadBalancerConfigError('@LoadBalanced()', CURE);
}

/** It does not stop start-up, because a test may build one module and never call. */
function warnOfUsers(modules: ModulesContainer): void {
  if (warnedApps.has(modules)) return;
  warnedApps.add(modules);
  const users = usersOf(modules, LOAD_BALANCED_HTTP).join(', ');
  if (users)
    new Logger('LoadBalancer').warn(`The @LoadBalanced() calls of ${users} will fail: ${CURE}`);
}

const twin: Provider = {
  provide: LOAD_BALANCED_HTTP,
  inject: [HttpService, ModulesContainer, { token: Initializer, optional: true }],
  useFactory: createTwin,
};

const providers = (Reflect.getMetadata('providers', HttpModule) as Provider[]).map((provider) =>
  provider === HttpService ? markableHttpService : provider,
);

// Every HttpModule, bare or registered, gets a twin of its own. Nest's rules of visibility then hand
// each consumer the one that has its module's `register` options, which no global provider could.
Module({
  providers: [...providers, twin],
  exports: [...Reflect.getMetadata('exports', HttpModule), LOAD_BALANCED_HTTP],
})(HttpModule);
