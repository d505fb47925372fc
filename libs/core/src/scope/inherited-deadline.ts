import type { Cancel, Clock } from '../../../base/src/door';
import { Listeners } from './listeners';
import { TimeBudget } from './time-budget';

export interface DeadlineTerms {
  /** Which of the calls that serve the request may be ended. Unset if none may. */
  readonly covers?: 'safe' | 'all';
  /** How long the caller has said that it will wait, from now. */
  readonly timeoutMs?: number;
  /** A caller's time limit ends at the headers of a streamed answer, though it may still hang up. */
  readonly hasBegunAnswer?: () => boolean;
}

/** How long the caller of a request that the app serves still wants an answer. */
export class InheritedDeadline {
  readonly #budget: TimeBudget | undefined;
  #state: 'waiting' | 'hung up' | 'answered' = 'waiting';
  #listeners: Listeners | undefined;

  constructor(
    clock: Clock,
    private readonly terms: DeadlineTerms,
  ) {
    if (terms.timeoutMs !== undefined) this.#budget = new TimeBudget(clock, terms.timeoutMs);
  }

  covers(isSafe: boolean): boolean {
    return this.#state !== 'answered' && (isSafe || this.terms.covers === 'all');
  }

  /** Unset if the caller has named no time, or is no longer waiting for the answer to begin. */
  get budget(): TimeBudget | undefined {
    const hasLapsed = this.#state === 'answered' || this.terms.hasBegunAnswer?.();
    return hasLapsed ? undefined : this.#budget;
  }

  /** Calls `listener` when the caller hangs up, or at once if it has. */
  onHangUp(listener: () => void): Cancel {
    if (this.#state === 'hung up') listener();
    return (this.#listeners ??= new Listeners()).add(listener);
  }

  hungUp(): void {
    if (this.#state !== 'waiting') return;
    this.#state = 'hung up';
    this.#listeners?.notify();
  }

  /** An answer to a caller that has left is never sent, so it lifts nothing. */
  answered(): void {
    if (this.#state === 'waiting') this.#state = 'answered';
  }
}
