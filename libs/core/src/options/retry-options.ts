import {
  byDefault,
  type ConfigOf,
  kind,
  type Option,
  type OptionsOf,
  type Schema,
} from '../../../base/src/door';
import type { Server } from '../servers/server';

/** What `retry.listener` is told before each retry. */
export interface RetryEvent {
  /** The service's name. */
  readonly service: string;
  /** The number of the attempt that is about to be made: 2 for the first retry. */
  readonly attempt: number;
  /** The server of the last attempt. */
  readonly failed: Server;
  /** The server of the next. */
  readonly next: Server;
  /** Of the last attempt, if it was answered. */
  readonly status?: number;
  /** What the last attempt rejected with. */
  readonly error?: unknown;
  /** The wait before the next attempt. */
  readonly delayMs: number;
}

export const BUDGET_OPTIONS = {
  /** Retries and copies allowed, as a share of the calls of the last 10 seconds. Default 0.2. */
  ratio: byDefault(0.2, kind.numberFrom(0)),
  /** Allowed on top of that, so that a quiet client can retry too. Default 10. */
  minPerSecond: byDefault(10, kind.numberFrom(0)),
};

export const RETRY_OPTIONS = {
  /** More attempts on each server. Default 0. */
  sameServer: byDefault(0, kind.integerFrom(0, 100)),
  /** More servers to try. Default 2. */
  nextServer: byDefault(2, kind.integerFrom(0, 100)),
  /** The answers that are retried. Default 502, 503 and 504. */
  statusCodes: byDefault([502, 503, 504], kind.listOf(kind.integerFrom(100, 599))),
  /** Treats every call as idempotent, so a POST may run twice. Default false. */
  allMethods: byDefault(false, kind.boolean),
  /** Waits between attempts. `{}` switches it on. Default off. */
  backoff: kind.switchable({
    /** The first wait. Each later one is twice as long. Default 25. */
    baseMs: byDefault(25, kind.milliseconds),
    /** The longest wait. Default 1000. */
    maxMs: byDefault(1000, kind.milliseconds),
    /** The largest share that is taken off a wait at random. Default 0.5. */
    jitter: byDefault(0.5, kind.fraction),
  }),
  /** Limits retries and copies. `false` lifts the limit. Default on. */
  budget: kind.switchable(BUDGET_OPTIONS),
  /** Is told of each retry. Default: none. */
  listener: kind.aFunction as Schema<(event: RetryEvent) => unknown>,
};

/** Whether, where and when a failed call is tried again. */
export interface RetryOptions extends OptionsOf<typeof RETRY_OPTIONS> {}
export interface RetryConfig extends ConfigOf<typeof RETRY_OPTIONS> {}

export const retry: Option<RetryOptions | false, RetryConfig | false> =
  kind.switchable(RETRY_OPTIONS);
