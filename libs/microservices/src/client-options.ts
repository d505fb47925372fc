import type { Type } from '@nestjs/common';
import {
  ClientGrpcProxy,
  ClientTCP,
  type GrpcOptions,
  type TcpClientOptions,
  Transport,
} from '@nestjs/microservices';
import * as v from 'valibot';
import {
  isRecord,
  kind,
  LoadBalancerConfigError,
  quote,
  required,
  type Schema,
  validate,
} from '../../base/src/door';
import { checkClientName } from '../../core/src/door';

/** `true` for all of a client's calls, or the patterns or methods that are meant. */
export type Selection<Name> = boolean | readonly Name[];

/** Which of a client's calls may be repeated. */
export interface Declarations {
  readonly idempotent?: Selection<unknown>;
  readonly safe?: Selection<unknown>;
}

/** Nest's options for a TCP client, with `service` in place of an address. */
export interface LoadBalancedTcpOptions {
  /** The service whose servers get the calls. Required. */
  readonly service: string;
  /** Default: TCP, as in Nest. */
  readonly transport?: Transport.TCP;
  /** Passed on to Nest's client of each server. Default: none. */
  readonly options?: Omit<NonNullable<TcpClientOptions['options']>, 'host' | 'port'>;
  /** A class that extends `ClientTCP`, for the client and each of its connections. Default: Nest's. */
  readonly customClass?: Type<ClientTCP>;
  /** The patterns that may run twice, or `true` for all. Default: none. */
  readonly idempotent?: Selection<string | number | object>;
  /** The patterns that change nothing, and so may be hedged. They are idempotent too. Default: none. */
  readonly safe?: Selection<string | number | object>;
}

/** Nest's options for a gRPC client, with `service` in place of an address. */
export interface LoadBalancedGrpcOptions {
  /** The service whose servers get the calls. Required. */
  readonly service: string;
  /** Required. */
  readonly transport: Transport.GRPC;
  /** `package`, `protoPath` and the rest of Nest's options, but no `url`. Required. */
  readonly options: Omit<GrpcOptions['options'], 'url'>;
  /** A class that extends `ClientGrpcProxy`. Default: Nest's. */
  readonly customClass?: Type<ClientGrpcProxy>;
  /**
   * The methods that may run twice, as `'Find'` or `'Users.Find'`, or `true` for all.
   * A list adds to the default, and `false` ignores it. Default: those with an `idempotency_level`.
   */
  readonly idempotent?: Selection<string>;
  /**
   * The methods that change nothing, and so may be hedged. They are idempotent too.
   * A list adds to the default, and `false` ignores it. Default: those whose level is `NO_SIDE_EFFECTS`.
   */
  readonly safe?: Selection<string>;
}

/** Nest's options for a client of your own class, whose transport is that of the class. */
export interface CustomClientOptions extends Pick<
  LoadBalancedTcpOptions,
  'service' | 'idempotent' | 'safe'
> {
  /** A class that extends `ClientTCP` or `ClientGrpcProxy`. Required. */
  readonly customClass: Type<ClientTCP | ClientGrpcProxy>;
  /** Its constructor's argument. Default: none. */
  readonly options?: Record<string, unknown>;
}

/** What one balanced client is made with. */
export type LoadBalancedClientOptions = LoadBalancedTcpOptions | LoadBalancedGrpcOptions;

const ADDRESS_KEYS = ['host', 'port', 'url'];

const selection = v.union(
  [v.boolean(), v.array(v.union([v.string(), v.number(), kind.anObject]))],
  'expected true, or a list of patterns or method names',
);

const schema = kind.group({
  service: required(kind.parsedBy(checkClientName)),
  transport: kind.parsedBy(checkTransport),
  customClass: kind.parsedBy(checkClass),
  options: kind.anObject,
  idempotent: selection,
  safe: selection,
}) as Schema<LoadBalancedClientOptions>;

/** `path` names the client in an error. */
export function checkClientOptions(given: unknown, path: string): LoadBalancedClientOptions {
  // A broker's options are wrong in many ways, and its transport is the reason for all of them.
  if (isRecord(given))
    validate(kind.parsedBy(checkTransport), given.transport, `${path}.transport`);
  const address = ADDRESS_KEYS.find((key) => Object(Object(given).options)[key] !== undefined);
  if (address) {
    throw new LoadBalancerConfigError(
      `${path}.options.${address}`,
      'a balanced client has no address of its own. Name a "service", and give that a "listOfServers" or a "registry" in LoadBalancerModule.forRoot()',
    );
  }
  const checked = validate(schema, withoutName(given), path);
  const { customClass, transport, options } = checked;
  if (!customClass) {
    if (transport !== Transport.GRPC || options) return checked;
    throw new LoadBalancerConfigError(`${path}.options`, 'is required, with package and protoPath');
  }
  // As in Nest, the class beats the transport.
  const ofClass = isKindOf(customClass, ClientTCP) ? Transport.TCP : Transport.GRPC;
  return { ...checked, transport: ofClass } as LoadBalancedClientOptions;
}

/** Nest ignores a `name` in what a factory returns, and many factories have one. */
function withoutName(given: unknown): unknown {
  if (!isRecord(given)) return given;
  const { name: _, ...rest } = given;
  return rest;
}

function checkClass(given: unknown): unknown {
  if (isKindOf(given, ClientTCP) || isKindOf(given, ClientGrpcProxy)) return given;
  throw new TypeError(
    `expected a class that extends ClientTCP or ClientGrpcProxy, got ${quote(given)}. For any other, use Nest's own ClientsModule`,
  );
}

function isKindOf(given: unknown, Base: Type): boolean {
  return given === Base || (typeof given === 'function' && given.prototype instanceof Base);
}

function checkTransport(transport: Transport = Transport.TCP): Transport {
  if (transport === Transport.TCP || transport === Transport.GRPC) return transport;
  throw new TypeError(
    typeof transport === 'number' && transport in Transport
      ? `${Transport[transport]} goes through a broker, which spreads the work itself, so there is nothing to balance. Use Nest's own ClientsModule`
      : `expected Transport.TCP or Transport.GRPC, got ${quote(transport)}`,
  );
}
