import type { ResolvedOptions } from '../scope/option-resolver';
import type { AttemptRecord } from './attempt-record';
import type { Outcome } from './exchange';

/** Is told of every call of a balancer. `route` is an exchange's. */
export type CallTracer = (
  service: string,
  route: string | undefined,
  options: ResolvedOptions,
) => CallTrace;

export interface CallTrace {
  /** Must run `send` at once. It may set the record's `onEnd`. */
  attempt(record: AttemptRecord, send: () => void): void;
  /** `outcome` is what the caller gets. All attempts have ended. */
  end(outcome: Outcome): void;
}
