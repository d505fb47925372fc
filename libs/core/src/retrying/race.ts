import type { Hearing } from '../judging/hearing';
import type { Attempt } from '../calls/attempt';
import type { Outcome } from '../calls/exchange';
import { isGood } from '../calls/recording';

export interface Finish {
  readonly attempt: Attempt;
  readonly outcome: Outcome;
}

/** An attempt and its copies. The first good answer wins; a failure or a refusal only if it is the last. */
export class Race {
  readonly #running: Attempt[] = [];
  /** Those that count, in the order in which they ended. The last one decides. */
  readonly #finishes: Finish[] = [];

  constructor(private readonly decide: (finishes: Finish[]) => void) {}

  get isOver(): boolean {
    return this.#running.length === 0;
  }

  join(attempt: Attempt): void {
    this.#running.push(attempt);
  }

  /** Whether `hearing` is the newest one still running, so that no copy of it is under way. */
  isLast(hearing: Hearing): boolean {
    return this.#running.at(-1)?.hearing === hearing;
  }

  ended(attempt: Attempt, outcome: Outcome): void {
    const at = this.#running.indexOf(attempt);
    if (at < 0) return outcome.openBody?.discard();
    this.#running.splice(at, 1);
    this.#finishes.push({ attempt, outcome });
    // A hedge's 404 or 410 may be the doing of the first request, which is still open.
    const wins = isGood(outcome) && (at === 0 || (outcome.status ?? 200) < 400);
    if (this.isOver || wins) this.#finish();
  }

  /** Settles for a copy that has failed, as those still running never will end. */
  giveUp(): boolean {
    if (this.#finishes.length > 0) this.#finish();
    return this.isOver;
  }

  interrupt(outcomeOf: (attempt: Attempt) => Outcome): void {
    for (const attempt of this.#running) attempt.interrupt(outcomeOf(attempt));
  }

  #finish(): void {
    for (const loser of this.#running.splice(0)) loser.lose();
    this.decide(this.#finishes);
  }
}
