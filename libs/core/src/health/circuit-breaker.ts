// Ribbon's breaker for one server, as states and the steps between them. It has no timer: an open
// breaker is asked the time. `Breakers` is the only writer.
import { backoffMs } from '../../../base/src/door';
import type { BreakerConfig } from '../options/balancing-options';

export type RunCause = 'unreachable' | 'erroring';

/** Why a breaker has opened. */
export interface Opening {
  readonly cause: RunCause;
  /** As in "3 failures in a row (status 503)". */
  readonly reason: string;
  /** Whether a call to this server is likely to wait in vain, rather than fail at once. */
  readonly timedOut: boolean;
}

/** Calls pass, and the failures in a row are counted for each cause. */
export interface Closed extends Readonly<Record<RunCause, number>> {
  readonly name: 'closed';
  /** Its blackouts when last open. The count goes on if it opens again soon after `closedAt`. */
  readonly blackouts: number;
  readonly closedAt: number;
}

/** No call passes in the blackout, which ends at `trialAt`. It is `half-open` while a trial runs. */
export interface Tripped extends Opening {
  readonly name: 'open' | 'half-open';
  readonly blackouts: number;
  readonly openedAt: number;
  /** When the present blackout began, and how long it is. An early trial cuts it short. */
  readonly failedAt: number;
  readonly blackoutMs: number;
  readonly trialAt: number;
  /** Set during a trial that a whole burst of calls may join: when the burst began. */
  readonly burstAt?: number;
}

export type BreakerState = Closed | Tripped;

/** The earliest trial. No server restarts faster, and without any pause every call would be a trial. */
const MIN_BLACKOUT_MS = 50;
/** The calls of one burst choose their servers within this time. */
const BURST_MS = 50;

export const NEVER_OPENED = closed(0, -Infinity);

export function closed(blackouts: number, closedAt: number): Closed {
  return { name: 'closed', unreachable: 0, erroring: 0, blackouts, closedAt };
}

export function admits(state: BreakerState, now: number): boolean {
  return state.name === 'closed' || now >= state.trialAt;
}

export function afterFailure(state: Closed, cause: RunCause): Closed {
  // A 5xx is an answer, and so ends a run of transport failures.
  if (cause === 'erroring') return { ...state, unreachable: 0, erroring: state.erroring + 1 };
  return { ...state, unreachable: state.unreachable + 1 };
}

export function afterAnswer(state: Closed): Closed {
  return state.unreachable + state.erroring === 0 ? state : closed(state.blackouts, state.closedAt);
}

export function opened(
  state: BreakerState,
  { cause, reason, timedOut }: Opening,
  now: number,
  config: BreakerConfig,
): Tripped {
  const blackouts = countBlackouts(state, now, config);
  const blackoutMs = backoffMs(blackouts, config);
  const openedAt = state.name === 'closed' ? now : state.openedAt;
  const times = { openedAt, failedAt: now, blackoutMs, trialAt: now + blackoutMs };
  return { name: 'open', cause, reason, timedOut, blackouts, ...times };
}

export function onTrial(state: Tripped, now: number): Tripped {
  // If no call has come for twice the blackout, the server has most likely recovered. A whole burst may
  // then join the trial, as its peers might not bear its share.
  const isLongAfter = state.name === 'open' && now - state.failedAt >= 2 * state.blackoutMs;
  const burstAt = isLongAfter ? now : state.burstAt;
  if (now - (burstAt ?? -Infinity) < BURST_MS) return { ...state, name: 'half-open', burstAt };
  // A trial that never ends must not keep the server out for good, so another is due in time.
  return { ...state, name: 'half-open', trialAt: now + state.blackoutMs };
}

export function withTrialAt(state: Tripped, trialAt: number): Tripped {
  return { ...state, name: 'open', trialAt };
}

/** An early trial waits an eighth of the outage so far, so a server that is gone costs few calls. */
export function earliestTrialAt({ openedAt, failedAt }: Tripped): number {
  return failedAt + Math.max(MIN_BLACKOUT_MS, (failedAt - openedAt) / 8);
}

function countBlackouts(state: BreakerState, now: number, { maxMs }: BreakerConfig): number {
  // One good trial does not clear the record: only health that has lasted does.
  if (state.name === 'closed') return now - state.closedAt >= maxMs ? 1 : state.blackouts + 1;
  // An early trial was our own idea, and failing it does not lengthen the blackout.
  return state.blackouts + Number(now >= state.failedAt + state.blackoutMs);
}
