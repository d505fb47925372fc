import { onAbort, TimeoutError } from '../../../base/src/door';
import type { ExecuteOptions } from '../options/call-options';
import type { Reporter } from '../reporting/reporter';
import type { Server } from '../servers/server';
import { reclassified } from './classify';
import { cancellation, type Exchange, type Outcome, rejection } from './exchange';
import { isFailure } from './failed-call';
import { classifyGrpcError, findGrpcError } from './grpc-statuses';
import { type Feed, isPlainObservable, type ObservableLike } from './observable-relay';
import { classifySocketError, isTimeout, namesAnother } from './socket-errors';

/** What `execute` runs on the chosen server. The signal aborts when the attempt is given up. */
export type ServerCall<T> = (server: Server, signal: AbortSignal) => PromiseLike<T> | T;

/** Subscribes to the Observable that a function has returned. */
export type Follow = (source: ObservableLike, server: Server, signal: AbortSignal) => Feed;

/** What the responses and errors of the common HTTP clients share. */
interface ResponseLike {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly headers?: unknown;
  readonly response?: ResponseLike;
}

/** Runs a user's function as an exchange. What it does is unknown, so it is not idempotent. */
export function functionExchange<T>(
  call: ServerCall<T>,
  { signal, classify }: ExecuteOptions,
  timeoutMs: number | undefined,
  reporter: Reporter,
  follow: Follow,
): Exchange {
  return {
    idempotent: false,
    replayable: true,
    needsSignal: true,
    timeoutMs,
    timeLimit: timeoutMs ? { ms: timeoutMs, error: () => new TimeoutError(timeoutMs) } : undefined,
    onCancel: (listener) => onAbort(signal, listener),
    async send(server, attemptSignal) {
      let outcome: Outcome;
      try {
        const result = await call(server, attemptSignal!);
        outcome =
          isPlainObservable(result) && !attemptSignal!.aborted
            ? await firstOf(follow(result, server, attemptSignal!), server)
            : answer(result, false, result as ResponseLike | undefined);
      } catch (error) {
        outcome = await failure(error, server);
      }
      // What comes of an attempt that was given up is not looked at.
      if (!classify || attemptSignal!.aborted) return outcome;
      return reclassified(outcome, classify, reporter);
    },
  };
}

/** An Observable's first value is the answer, and the rest is its body. */
async function firstOf(feed: Feed, server: Server): Promise<Outcome> {
  const first = await feed.first;
  const onEnd = (listener: (error?: unknown) => void): void =>
    void feed.end.then(async (error) =>
      listener(error && isFailure(await failure(error, server)) ? error : undefined),
    );
  const openBody = { onEnd, discard: () => feed.discard() };
  return { ...answer(first, false, first as ResponseLike | undefined), openBody };
}

async function failure(error: unknown, server: Server): Promise<Outcome> {
  const grpc = findGrpcError(error);
  if (grpc) return { rejected: true, result: error, ...(await classifyGrpcError(grpc, server)) };
  const kind = classifySocketError(error);
  // The function has then been to the server and was sent on, or may have been.
  if (kind === 'unsent' && namesAnother(error, server)) return rejection('failed', error);
  if (kind) return { ...rejection(kind, error), timedOut: isTimeout(error) };
  const outcome = answer(error, true, (error as ResponseLike | undefined)?.response);
  return outcome.status === undefined ? cancellation(error) : outcome;
}

function answer(result: unknown, rejected: boolean, response: ResponseLike | undefined): Outcome {
  const status = response?.status ?? response?.statusCode;
  const headers = response?.headers as Headers | Record<string, unknown> | undefined;
  if (!headers || typeof status !== 'number') return { kind: 'answered', rejected, result };
  const retryAfter =
    headers instanceof Headers ? headers.get('retry-after') : headers['retry-after'];
  const openBody =
    response instanceof Response
      ? {
          onEnd: (ended: () => void) => ended(),
          discard: () => void response.body?.cancel().catch(() => {}),
        }
      : undefined;
  return { kind: 'answered', rejected, result, status, retryAfter, openBody };
}
