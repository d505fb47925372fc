import type { CallOptions, ClientDuplexStream, Metadata, ServiceError } from '@grpc/grpc-js';
import type { Subscribable, Subscriber } from 'rxjs';
import type { Cancel, Clock } from '../../../base/src/door';
import { findGrpcError, type Outcome, rejection } from '../../../core/src/door';
import type { ReplyListener, Request } from '../calls/protocol';
import type { GrpcConnection } from './grpc-connection';
import { grpcError, grpcJs } from './grpc-js';
import type { GrpcMethod } from './grpc-methods';
import { forbidsRetry, outcomeOf } from './grpc-outcomes';
import { RequestStream, type Sink } from './request-stream';

/** The widest of the four kinds of call. The method says which parts of it there are. */
type Call = ClientDuplexStream<unknown, unknown>;

/** Lets our own timer fire before gRPC's, as only ours knows whose limit has run out. */
const DEADLINE_SLACK_MS = 5;

/** One call of any of the four kinds, with the arguments that Nest's methods take. */
export class GrpcRequest implements Request<GrpcConnection> {
  readonly expiry: Request<GrpcConnection>['expiry'];
  readonly #message: unknown;
  readonly #stream: RequestStream | undefined;
  readonly #metadata: Metadata | undefined;
  readonly #options: CallOptions | undefined;
  /** The caller's own, in wall-clock time. */
  readonly #deadline: number;
  #mayRepeat = true;

  constructor(
    private readonly method: GrpcMethod,
    [message, second, third]: readonly unknown[],
    caller: Subscriber<unknown>,
    clock: Clock,
  ) {
    const hasMetadata = second instanceof grpcJs().Metadata;
    this.#message = message;
    this.#metadata = hasMetadata ? second : undefined;
    this.#options = ((hasMetadata ? third : (second ?? third)) ?? undefined) as CallOptions;
    this.#deadline = deadlineOf(this.#options);
    if (this.#deadline < Infinity) {
      const error = (): Error => grpcError('DEADLINE_EXCEEDED', 'Deadline exceeded');
      this.expiry = { ms: this.#deadline - Date.now(), error };
    }
    if (method.requestStream)
      this.#stream = new RequestStream(asStream(message, method), caller, clock);
  }

  get route(): string {
    return this.method.route;
  }

  get idempotent(): boolean {
    return this.method.idempotent;
  }

  get safe(): boolean {
    return this.method.safe;
  }

  get replayable(): boolean {
    return this.#mayRepeat && !this.isStreamed;
  }

  get isStreamed(): boolean {
    return this.method.requestStream;
  }

  start(connection: GrpcConnection, listener: ReplyListener, timeLeftMs: number): Cancel {
    const { Service, key, requestStream, responseStream } = this.method;
    let hadHeaders = false;
    let isOver = false;
    const fail = (error: unknown): void => listener.fail(this.#failure(error, hadHeaders));

    const args = requestStream ? [] : [this.#message];
    if (this.#metadata) args.push(this.#metadata);
    args.push(this.#optionsWithin(timeLeftMs));
    if (!responseStream) {
      args.push((error: unknown, response: unknown) => {
        isOver = true;
        if (error) fail(error);
        else listener.complete(response);
      });
    }
    const client = connection.clientOf(Service);
    const call = Reflect.apply(Reflect.get(client, key), client, args) as Call;
    call.on('metadata', () => (hadHeaders = true));
    if (requestStream || responseStream) call.on('error', fail);
    if (responseStream) {
      call.on('data', (value) => listener.next(value));
      call.on('end', () => listener.complete());
    }
    const detach = this.#stream?.pipe(sinkOf(call, fail));
    return () => {
      detach?.();
      if (!isOver) call.cancel();
    };
  }

  /** Our limits end at a stream's first value, so as its deadline they would cut it short. */
  #optionsWithin(timeLeftMs: number): CallOptions {
    if (timeLeftMs === Infinity || this.method.responseStream) return this.#options ?? {};
    const ours = Date.now() + Math.ceil(timeLeftMs) + DEADLINE_SLACK_MS;
    return { ...this.#options, deadline: Math.min(this.#deadline, ours) };
  }

  #failure(error: unknown, hadHeaders: boolean): Outcome {
    if (findGrpcError(error) !== error) return rejection('caller', error);
    const outcome = outcomeOf(error as ServiceError, hadHeaders);
    if (outcome.code === 'DEADLINE_EXCEEDED' && Date.now() + DEADLINE_SLACK_MS >= this.#deadline)
      return { ...outcome, kind: 'caller', status: undefined, timedOut: true };
    if (forbidsRetry(error as ServiceError)) this.#mayRepeat = false;
    const isLost = outcome.kind === 'unsent' && this.#stream?.isSpent;
    return isLost ? { ...outcome, kind: 'dropped' } : outcome;
  }
}

/** `parent` is the call that the caller is serving, whose deadline gRPC passes on by default. */
function deadlineOf({ deadline = Infinity, parent, propagate_flags }: CallOptions = {}): number {
  const { DEFAULTS, DEADLINE } = grpcJs().propagate;
  const inherited = (propagate_flags ?? DEFAULTS) & DEADLINE ? parent?.getDeadline() : undefined;
  return Math.min(Number(deadline), Number(inherited ?? Infinity));
}

function asStream(given: unknown, { path }: GrpcMethod): Subscribable<unknown> {
  if (typeof Object(given).subscribe === 'function') return given as Subscribable<unknown>;
  throw new TypeError(
    `${path} takes a stream of messages, so its first argument must be an Observable`,
  );
}

function sinkOf(call: Call, fail: (error: unknown) => void): Sink {
  let hasFailed = false;
  return {
    next(message) {
      // Node's streams throw on null, and the server must not take what follows for the whole.
      hasFailed ||= message === null;
      if (hasFailed) fail(new TypeError('The request stream emitted a null value'));
      else call.write(message);
    },
    complete() {
      if (!hasFailed) call.end();
    },
  };
}
