import type { MethodDefinition, ServiceClientConstructor } from '@grpc/grpc-js';
import { LoadBalancerConfigError, quote, suggest } from '../../../base/src/door';
import type { Declarations, Selection } from '../client-options';

interface Definition extends Pick<
  MethodDefinition<unknown, unknown>,
  'path' | 'originalName' | 'requestStream' | 'responseStream'
> {
  readonly responseDeserialize?: (bytes: Buffer) => unknown;
  readonly options?: { readonly idempotency_level?: string };
}

/** What is the same for every call of one method. */
export interface GrpcMethod extends Pick<Definition, 'path' | 'requestStream' | 'responseStream'> {
  readonly route: string;
  readonly idempotent: boolean;
  readonly safe: boolean;
  readonly decode: (bytes: Buffer) => unknown;
}

/** The methods of a client's proto packages. */
export class GrpcMethods {
  readonly #byPath = new Map<string, GrpcMethod>();

  /** `name` stands for the client in an error. */
  constructor(packages: readonly object[], declared: Declarations, name: string) {
    const definitions = packages
      .flatMap((members) => Object.values<Partial<ServiceClientConstructor>>({ ...members }))
      .flatMap(({ service }) => Object.values<Definition>(service ?? {}))
      .filter(({ path }) => path);
    checkNames(definitions.flatMap(namesOf), declared, name);
    for (const each of definitions) this.#byPath.set(each.path, describe(each, declared));
  }

  /** A client of grpc-js's can call any path. Streams both ways assume the least about it. */
  at(path: string): GrpcMethod {
    return (
      this.#byPath.get(path) ?? describe({ path, requestStream: true, responseStream: true }, {})
    );
  }
}

function describe(definition: Definition, { idempotent, safe }: Declarations): GrpcMethod {
  const { path, requestStream, responseStream, options } = definition;
  // The user's `false` beats the proto. What may not run twice may not be hedged either.
  const level = idempotent === false ? undefined : options?.idempotency_level;
  const isIn = (selection: Selection<unknown> = false): boolean =>
    typeof selection === 'boolean'
      ? selection
      : namesOf(definition).some((name) => selection.includes(name));
  return {
    path,
    requestStream,
    responseStream,
    decode: definition.responseDeserialize ?? ((bytes) => bytes),
    // With dots, as a part of a path that holds a digit is taken for an id, and `GetV2` is none.
    route: `gRPC ${path.slice(1).replace('/', '.')}`,
    idempotent: isIn(idempotent) || level === 'IDEMPOTENT' || level === 'NO_SIDE_EFFECTS',
    safe: isIn(safe) || (safe !== false && level === 'NO_SIDE_EFFECTS'),
  };
}

/** A misspelt name would leave its method without retries, in silence. */
function checkNames(known: readonly string[], declared: Declarations, path: string): void {
  for (const option of ['idempotent', 'safe'] as const) {
    const selection = declared[option];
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
