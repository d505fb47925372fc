import type { Clock } from '../../../base/src/door';
import type { ExecuteOptions } from '../options/call-options';
import type { Reporter } from '../reporting/reporter';
import type { Server } from '../servers/server';
import type { Exchange } from './exchange';
import { type Follow, functionExchange, type ServerCall } from './function-exchange';
import { type ObservableLike, observableLike, Relay } from './observable-relay';

export interface FunctionHost {
  readonly clock: Clock;
  readonly reporter: Reporter;
  config(): { readonly readTimeoutMs?: number };
}

/** Runs a user's function as a call. If it returns an Observable, each subscription is one call. */
export function runFunction(
  call: ServerCall<unknown>,
  options: ExecuteOptions,
  host: FunctionHost,
  run: (exchange: Exchange) => Promise<unknown>,
): Promise<unknown> {
  const exchangeOf = (work: ServerCall<unknown>, follow: Follow): Exchange =>
    functionExchange(
      work,
      options,
      options.readTimeoutMs ?? host.config().readTimeoutMs,
      host.reporter,
      follow,
    );

  /** For a subscriber who comes late, or again. The function runs again only if `source` will not do. */
  const runAgain = (source: ObservableLike, firstServer: Server, itsSignal: AbortSignal): Relay => {
    const relay = new Relay(host.clock);
    const work: ServerCall<unknown> = (server, signal) =>
      server.id === firstServer.id && !itsSignal.aborted ? source : call(server, signal);
    const exchange = exchangeOf(work, (result, _, signal) => relay.open(result, signal));
    run({ ...exchange, firstServer }).then(
      (value) => relay.succeed(value),
      (error: unknown) => relay.fail(error),
    );
    return relay;
  };

  return new Promise((resolve, reject) => {
    let relay: Relay | undefined;
    const follow: Follow = (source, server, signal) => {
      if (!relay) {
        const first = (relay = new Relay(host.clock));
        resolve(
          observableLike(source, (observer) =>
            (first.isVacant ? first : runAgain(source, server, signal)).subscribe(observer),
          ),
        );
      }
      return relay.open(source, signal);
    };
    run(exchangeOf(call, follow)).then(
      (value) => (relay ? relay.succeed(value) : resolve(value)),
      (error: unknown) => (relay ? relay.fail(error) : reject(error)),
    );
  });
}
