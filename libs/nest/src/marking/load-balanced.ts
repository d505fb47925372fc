import { HttpModule, HttpService } from '@nestjs/axios';
import { Inject, Logger, Module, type Provider, type Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { LoadBalancerConfigError } from '../../../base/src/door';
import { markableHttpService } from './early-marking';
import { hasRealAxios } from './http-service';
import { Initializer } from './initializer';
import { usersOf } from './provider-graph';
import { twinOf } from './twin';

/**
 * The token of the marked `HttpService`, for factories and test overrides. It is a class, because
 * `useMocker` makes its mocks from their tokens.
 */
// oxlint-disable-next-line typescript/no-explicit-any -- what it stands for may be a mock of any shape
export const LOAD_BALANCED_HTTP: Type<any> & { readonly description: string } =
  class extends HttpService {
    static readonly description = '@LoadBalanced() HttpService of HttpModule';
  };

// Nest's "can't resolve" error shows the name, and no other words of ours.
Object.defineProperty(LOAD_BALANCED_HTTP, 'name', {
  value: `${LOAD_BALANCED_HTTP.description} (to mock it, provide LOAD_BALANCED_HTTP)`,
});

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
  const isStandard = Object.getPrototypeOf(plain ?? {}) === HttpService.prototype;
  // With nothing to balance by, a subclass can only be a test's fake.
  const isMock = !hasRealAxios(plain) || !(isStandard || initializer instanceof Initializer);
  if (isMock) return plain;
  const twin = twinOf(plain, plain.axiosRef.create());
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
  const users = usersOf(modules.values(), LOAD_BALANCED_HTTP).join(', ');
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
