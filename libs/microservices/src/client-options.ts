import { type GrpcOptions, type TcpClientOptions, Transport } from '@nestjs/microservices';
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
  /**
   * The methods that may run twice, as `'Find'` or `'Users.Find'`, or `true` for all.
   * Default: those whose `idempotency_level` is `IDEMPOTENT`.
   */
  readonly idempotent?: Selection<string>;
  /**
   * The methods that change nothing, and so may be hedged. They are idempotent too.
   * Default: those whose `idempotency_level` is `NO_SIDE_EFFECTS`.
   */
  readonly safe?: Selection<string>;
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
  const checked = validate(schema, given, path);
  if (checked.transport === Transport.GRPC && !checked.options)
    throw new LoadBalancerConfigError(`${path}.options`, 'is required, with package and protoPath');
  return checked;
}

function checkTransport(transport: Transport = Transport.TCP): Transport {
  if (transport === Transport.TCP || transport === Transport.GRPC) return transport;
  throw new TypeError(
    typeof transport === 'number' && transport in Transport
      ? `${Transport[transport]} goes through a broker, which spreads the work itself, so there is nothing to balance. Use Nest's own ClientsModule`
      : `expected Transport.TCP or Transport.GRPC, got ${quote(transport)}`,
  );
}
