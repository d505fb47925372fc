import type { AttemptRecord } from './attempt-record';
import type { Exchange, Outcome } from './exchange';

/** A caller who gives up sooner has more likely lost interest than patience. */
const LONG_SILENCE_MS = 1000;

/** A call whose caller got a 5xx, a 429 or no answer. */
export interface FailedCall {
  readonly exchange: Exchange;
  /** The entry of `routes` that fitted. */
  readonly routeName?: string;
  readonly attempts: readonly AttemptRecord[];
  readonly outcome: Outcome;
  readonly ms: number;
}

/** Whether the outcome is a failure on its face. The kind `caller` is one only if time ran out. */
export function isFailure({ kind, status = 0, timedOut }: Outcome): boolean {
  if (kind === 'answered') return status >= 500 || status === 429;
  return kind !== 'caller' || timedOut === true;
}

/**
 * Whether a caller has given up on a server that was silent for long. rxjs's `timeout` ends a call
 * just as any other cancellation does, so this is the only way to see it.
 */
export function gaveUpOnSilence({ kind, rejected }: Outcome, silentMs: number): boolean {
  return kind === 'caller' && rejected && silentMs >= LONG_SILENCE_MS;
}
