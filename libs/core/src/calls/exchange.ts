import type { Cancel } from '../../../base/src/door';
import type { Server } from '../servers/server';
import type { AttemptRecord } from './attempt-record';

/**
 * - `answered`: the server replied in full, with any status.
 * - `unsent`: the request provably never left.
 * - `dropped`: the connection broke; the request may have been processed.
 * - `failed`: any other fault of the server, such as a timeout; it may have been processed too.
 * - `caller`: the caller's own mistake or cancellation, which is nobody's failure.
 */
export type OutcomeKind = 'answered' | 'unsent' | 'dropped' | 'failed' | 'caller';

export interface Outcome {
  readonly kind: OutcomeKind;
  /** Whether the caller gets `result` as a rejection. */
  readonly rejected: boolean;
  readonly result: unknown;
  readonly status?: number;
  /** The protocol's name for the error, where the error's own `code` is none. */
  readonly code?: string;
  readonly retryAfter?: unknown;
  /** The pause that the server asks for before the next attempt on any server, as gRPC's may. */
  readonly pushbackMs?: number;
  readonly openBody?: OpenBody;
  /**
   * Says nothing of the server's health. With `timedOut`, the server was at work. Otherwise the fault lay
   * with a connection that was open already, which the transport must not use again.
   */
  readonly blameless?: boolean;
  /** Time ran out: the attempt's own, or for the kind `caller` that of the caller's signal. */
  readonly timedOut?: boolean;
}

/** A response body that is still arriving. */
export interface OpenBody {
  /** Such a body may never end, so it does not count as load. */
  readonly oftenUnread?: boolean;
  /** Passes the error if the server cut the body short. */
  onEnd(listener: (error?: unknown) => void): void;
  discard(): void;
}

/** How long the caller would wait for one attempt, and so the longest that it may be held back. */
export interface TimeLimit {
  readonly ms: number;
  /** What the caller gets when an attempt runs out of that time. */
  error(): unknown;
}

/** One request of any protocol, as the attempt loop sees it. */
export interface Exchange {
  /** Whether it may run again once an earlier attempt has ended. */
  readonly idempotent: boolean;
  /** Whether it changes nothing, and so may be on two servers at once. */
  readonly safe?: boolean;
  /** False when the body can be read only once. */
  readonly replayable: boolean;
  /** Whether it may rightly stay quiet for any time, as a streaming gRPC call may. */
  readonly isStream?: boolean;
  /** Whether `send` needs a signal even when the loop has no limit to enforce. */
  readonly needsSignal?: boolean;
  /** A limit on each attempt that `send` does not enforce itself. */
  readonly timeoutMs?: number;
  /** Unset if an attempt has no time limit. */
  readonly timeLimit?: TimeLimit;
  /** Method and path without the query, such as `GET /users/42`. It is worked out when read. */
  readonly route?: string;
  /** The server that has redirected the call to itself, and so gets the first attempt. */
  readonly firstServer?: Server;
  /** Where its attempts are added, if it is one of several that its caller sees as one. */
  readonly records?: AttemptRecord[];
  /**
   * May run twice at once if the exchange is replayable. `signal` is given only if needed, and then
   * stands for the caller's too. `attempt` counts from 1. What it throws ends the call, and blames nobody.
   * `waitMs` is set if the server is to be told how long the attempt will be waited for.
   */
  send(
    server: Server,
    signal: AbortSignal | undefined,
    attempt: number,
    waitMs?: number,
  ): Promise<Outcome>;
  /** Frees what an attempt without a signal holds, such as its connection, once it has lost. */
  abandon?(attempt: number): void;
  /** Whether its server is keeping up, as with an upload, and so is not to blame if time runs out now. */
  isAtWork?(attempt: number): boolean;
  /** Calls `listener` when the caller cancels, or at once if it has. */
  onCancel(listener: (reason: unknown) => void): Cancel;
  /** What the caller gets when the call's scope cancels it. Default: the reason itself. */
  cancelError?(reason: unknown): unknown;
  /** What `classify` is shown of an outcome. Default: its result. */
  subjectOf?(outcome: Outcome): unknown;
}

/** For a message: `GET `, `TCP ` or `gRPC `, with its space, or nothing. */
export function methodOf({ route = '' }: Exchange): string {
  return route.slice(0, route.indexOf(' ') + 1);
}

/** Whether the attempt met a stale connection, so that a new one to the same server may well do. */
export function wasStale({ kind, blameless }: Outcome): boolean {
  return blameless === true && (kind === 'unsent' || kind === 'dropped');
}

export function rejection(kind: OutcomeKind, error: unknown): Outcome {
  return { kind, rejected: true, result: error };
}

/** The caller has given up for `reason`, and gets `error`. */
export function cancellation(reason: unknown, error = reason): Outcome {
  const timedOut = (reason as Error | undefined)?.name === 'TimeoutError';
  return { ...rejection('caller', error), timedOut };
}
