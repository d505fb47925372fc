import type { AttemptOutcome, AttemptReport } from './attempt-record';

/**
 * Why a call that had failed was not tried again.
 * - `off`: `retry` is `false`.
 * - `status`: the answer's status is not in `retry.statusCodes`.
 * - `not-idempotent`: the request may have run, and may not run twice.
 * - `not-replayable`: its body can be sent only once.
 * - `attempts`: it has had all that `retry` allows.
 * - `no-server`: no other server could take it.
 * - `deadline`: its time was up, or would have been after the wait.
 * - `budget`: the retry budget was spent.
 * - `overload`: overload protection was holding calls back.
 * - `futile`: such retries have kept failing.
 */
export type RetryRefusal =
  | 'off'
  | 'status'
  | 'not-idempotent'
  | 'not-replayable'
  | 'attempts'
  | 'no-server'
  | 'deadline'
  | 'budget'
  | 'overload'
  | 'futile';

/** What `onCall` is told after each call. */
export interface CallRecord {
  /** The service's name. */
  readonly service: string;
  /**
   * The entry of `routes` that fitted. Otherwise the method and path, with `*` for each segment that
   * holds a digit, or the gRPC method or TCP pattern. Unset for `execute`.
   */
  readonly route?: string;
  /** The lane that the call was meant for. Each attempt has that of its server. */
  readonly lane?: string;
  /** That of the attempt whose result the caller got. `unsent` if the call failed without any. */
  readonly outcome: Exclude<AttemptOutcome, 'outrun'>;
  /** The answer's HTTP status, or the one that it counted as. A TCP event counts as 200 once it is written. */
  readonly status?: number;
  /** The code of the error that the caller got. */
  readonly code?: string;
  /** Whether it counts as failed: a 5xx, a 429, or no answer that was waited for. */
  readonly failed: boolean;
  /** How long it took, waits included. For a stream, until its headers. */
  readonly ms: number;
  /** In the order in which they began. */
  readonly attempts: readonly AttemptReport[];
  /** Why its last failure was not retried. */
  readonly retryRefused?: RetryRefusal;
}
