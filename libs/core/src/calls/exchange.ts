import type { Cancel } from '../../../base/src/door';
import type { Server } from '../servers/server';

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
  readonly retryAfter?: unknown;
  readonly openBody?: OpenBody;
}

/** A response body that is still arriving. */
export interface OpenBody {
  /** Such a body may never end, so it does not count as load. */
  readonly oftenUnread?: boolean;
  /** Passes the error if the server cut the body short. */
  onEnd(listener: (error?: unknown) => void): void;
  discard(): void;
}

/** One request of any protocol, as the attempt loop sees it. */
export interface Exchange {
  readonly idempotent: boolean;
  /** False when the body can be read only once. */
  readonly replayable: boolean;
  /** Whether `send` needs a signal even when the loop has no limit to enforce. */
  readonly needsSignal?: boolean;
  /** A limit on each attempt that `send` does not enforce itself. */
  readonly timeoutMs?: number;
  /** Never rejects. `signal` is given only if needed, and then stands for the caller's too. */
  send(server: Server, signal?: AbortSignal): Promise<Outcome>;
  /** Calls `listener` when the caller cancels, or at once if it has. */
  onCancel(listener: (reason: unknown) => void): Cancel;
}

export function rejection(kind: OutcomeKind, error: unknown): Outcome {
  return { kind, rejected: true, result: error };
}

export function isFailure({ kind, status = 0 }: Outcome): boolean {
  return kind === 'answered' ? status >= 500 : kind !== 'caller';
}
