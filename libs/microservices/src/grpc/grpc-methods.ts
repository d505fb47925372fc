import type { MethodDefinition, ServiceClientConstructor } from '@grpc/grpc-js';
import { LoadBalancerConfigError, quote, suggest } from '../../../base/src/door';
import type { LoadBalancedGrpcOptions, Selection } from '../client-options';

type Definition = MethodDefinition<unknown, unknown> & {
  readonly options?: { readonly idempotency_level?: string };
};

/** What is the same for every call of one method. */
export interface GrpcMethod extends Pick<Definition, 'path' | 'requestStream' | 'responseStream'> {
  readonly Service: ServiceClientConstructor;
  /** Its key on a client of the service. */
  readonly key: string;
  readonly route: string;
  readonly idempotent: boolean;
  readonly safe: boolean;
}

/** `key` is a method's name as the proto spells it, or in camel case. */
export function describeMethod(
  Service: ServiceClientConstructor,
  key: string,
  { idempotent = false, safe = false }: LoadBalancedGrpcOptions,
): GrpcMethod {
  const definition = Service.prototype[key] as Definition;
  const { path, requestStream, responseStream, options } = definition;
  const isIn = (selection: Selection<string>): boolean =>
    typeof selection === 'boolean'
      ? selection
      : namesOf(definition).some((name) => selection.includes(name));
  return {
    Service,
    key,
    path,
    requestStream,
    responseStream,
    // With dots, as a part of a path that holds a digit is taken for an id, and `GetV2` is none.
    route: `gRPC ${path.slice(1).replace('/', '.')}`,
    idempotent: isIn(idempotent) || options?.idempotency_level === 'IDEMPOTENT',
    safe: isIn(safe) || options?.idempotency_level === 'NO_SIDE_EFFECTS',
  };
}

/** A misspelt name would leave its method without retries, in silence. */
export function checkMethodNames(
  packages: readonly object[],
  options: LoadBalancedGrpcOptions,
  path: string,
): void {
  const known = packages
    .flatMap((members) => Object.values<Partial<ServiceClientConstructor>>({ ...members }))
    .flatMap(({ service }) => Object.values<Definition>(service ?? {}))
    .flatMap((definition) => (definition.path ? namesOf(definition) : []));
  for (const option of ['idempotent', 'safe'] as const) {
    const selection = options[option];
    const unknown = Array.isArray(selection) && selection.find((name) => !known.includes(name));
    if (!unknown) continue;
    const hint = suggest(String(unknown), [...new Set(known)]);
    throw new LoadBalancerConfigError(
      `${path}.${option}`,
      `the proto has no method ${quote(unknown)}. ${hint}`,
    );
  }
}

/** `/shop.Users/Find` is `Find` or `find`, alone or after `Users.` or `shop.Users.`. */
function namesOf({ path, originalName }: Definition): string[] {
  const [, service = '', method = ''] = path.split('/');
  const prefixes = ['', `${service.split('.').at(-1)}.`, `${service}.`];
  return prefixes.flatMap((prefix) => [prefix + method, prefix + (originalName ?? method)]);
}
