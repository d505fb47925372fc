// The methods that `getService` gives. They are those of Nest 12, on every version of Nest, and also
// restore what a status cannot carry: the balancer's own errors, and the attempts.
import type { ClientDuplexStream, MethodDefinition, ServiceError } from '@grpc/grpc-js';
import { Observable, type Subscribable, type Unsubscribable } from 'rxjs';
import type { BalancedCall } from './balanced-call';
import type { BalancedChannel } from './balanced-channel';
import { grpcJs } from './grpc-js';

/** The widest of the four kinds of call. The method says which parts of it there are. */
type Call = ClientDuplexStream<unknown, unknown>;

type Method = MethodDefinition<unknown, unknown> & ((...args: unknown[]) => Call);

/** A client of grpc-js's. */
export type Stub = Readonly<Record<string, Method>>;

/** The protected members of Nest's client that a call goes through. */
export interface CallHooks {
  serializeError(error: unknown): unknown;
  /** Only Nest 12 has it. */
  applyDispatchHook?(stub: Stub, key: string, args: unknown[]): unknown[];
}

export function serviceMethod(
  hooks: CallHooks,
  channel: BalancedChannel,
  stub: Stub,
  key: string,
): (...args: unknown[]) => Observable<unknown> {
  const { path, requestStream, responseStream } = stub[key]!;
  return (...given) =>
    new Observable((subscriber) => {
      const [first, ...rest] = hooks.applyDispatchHook?.(stub, key, given) ?? given;
      const source = requestStream ? asStream(first, path) : undefined;
      let balanced: BalancedCall | undefined;
      let isOver = false;
      const next = (value: unknown): void => subscriber.next(balanced?.mark(value) ?? value);
      const raise = (error: unknown): void => {
        if (subscriber.closed) return;
        const serialized = hooks.serializeError(error);
        subscriber.error(balanced?.mark(serialized) ?? serialized);
      };
      const fail = (error: ServiceError): void => raise(balanced?.explain(error) ?? error);

      const args: unknown[] = source ? [] : [first];
      // grpc-js does not skip a missing argument, and would overlook the options behind it.
      for (const arg of rest) if (arg !== undefined && arg !== null) args.push(arg);
      if (!responseStream) {
        args.push((error: ServiceError | null, response: unknown) => {
          isOver = true;
          if (error) return fail(error);
          next(response);
          subscriber.complete();
        });
      }
      const call = channel.watching(
        (made) => (balanced = made),
        () => stub[key]!(...args),
      );
      if (requestStream || responseStream) call.on('error', fail);
      if (responseStream) call.on('data', next).on('end', () => subscriber.complete());
      const upstream = source && write(source, call, raise);
      return () => {
        upstream?.unsubscribe();
        if (!isOver) call.cancel();
      };
    });
}

function asStream(given: unknown, path: string): Subscribable<unknown> {
  if (typeof Object(given).subscribe === 'function') return given as Subscribable<unknown>;
  throw new TypeError(
    `${path} takes a stream of messages, so its first argument must be an Observable`,
  );
}

function write(
  source: Subscribable<unknown>,
  call: Call,
  raise: (error: unknown) => void,
): Unsubscribable {
  let hasFailed = false;
  return source.subscribe({
    next(message) {
      if (hasFailed) return;
      // Node's streams throw on null, and the server must not take what follows for the whole.
      hasFailed = message === null;
      if (hasFailed) raise(nullMessageError());
      else call.write(message);
    },
    error: raise,
    complete() {
      if (!hasFailed) call.end();
    },
  });
}

function nullMessageError(): Error {
  const details = 'The request stream emitted a null value';
  return Object.assign(new TypeError(details), { code: grpcJs().status.INTERNAL, details });
}
