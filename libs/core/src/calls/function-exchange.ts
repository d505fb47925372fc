import { onAbort, TimeoutError } from '../../../base/src/door';
import type { ExecuteOptions } from '../options/call-options';
import type { Server } from '../servers/server';
import { cancellation, type Exchange, type Outcome, rejection } from './exchange';
import { classifySocketError, isTimeout, namesAnother } from './socket-errors';

/** What `execute` runs on the chosen server. The signal aborts when the attempt is given up. */
export type ServerCall<T> = (server: Server, signal: AbortSignal) => PromiseLike<T> | T;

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
  { signal }: ExecuteOptions,
  timeoutMs: number | undefined,
): Exchange {
  return {
    idempotent: false,
    replayable: true,
    needsSignal: true,
    timeoutMs,
    patience: timeoutMs ? { ms: timeoutMs, error: () => new TimeoutError(timeoutMs) } : undefined,
    onCancel: (listener) => onAbort(signal, listener),
    async send(server, attemptSignal) {
      try {
        const result = await call(server, attemptSignal!);
        return answer(result, false, result as ResponseLike | undefined);
      } catch (error) {
        const kind = classifySocketError(error);
        // The function has then been to the server and was sent on, or may have been.
        if (kind === 'unsent' && namesAnother(error, server)) return rejection('failed', error);
        if (kind) return { ...rejection(kind, error), timedOut: isTimeout(error) };
        const outcome = answer(error, true, (error as ResponseLike | undefined)?.response);
        return outcome.status === undefined ? cancellation(error) : outcome;
      }
    },
  };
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
