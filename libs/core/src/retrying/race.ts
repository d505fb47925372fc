import { type Outcome, rejection } from '../calls/exchange';
import { isServed, type Sample } from '../health/sample';

/** The outcome of an attempt that has lost. */
export const OUTRUN = rejection('caller', new Error('Another copy of the call was answered first'));

/** An attempt, as its race sees it. */
export interface Runner {
  readonly number: number;
  readonly startedAt: number;
  lose(): void;
  interrupt(outcome: Outcome): void;
}

export interface Finish {
  readonly outcome: Outcome;
  readonly sample: Sample;
}

/** An attempt and its hedge. The first good answer wins; a failure or a refusal only if it is the last. */
export class Race {
  readonly #running: Runner[] = [];
  /** Those that count, in the order in which they ended. The last one decides. */
  readonly #finishes: Finish[] = [];

  constructor(private readonly decide: (finishes: Finish[]) => void) {}

  get isOver(): boolean {
    return this.#running.length === 0;
  }

  join(attempt: Runner): void {
    this.#running.push(attempt);
  }

  ended(attempt: Runner, finish: Finish): void {
    const { outcome, sample } = finish;
    const at = this.#running.indexOf(attempt);
    if (at < 0) return outcome.openBody?.discard();
    this.#running.splice(at, 1);
    this.#finishes.push(finish);
    // A hedge's 404 or 410 may be the doing of the first request, which is still open.
    const wins = sample.result === 'good' || (at === 0 && isServed(sample));
    if (this.isOver || wins) this.#finish();
  }

  /** Takes the bad outcome of a hedge, because the attempt that still runs is presumed lost. */
  settle(): void {
    if (!this.isOver && this.#finishes.length > 0) this.#finish();
  }

  interrupt(outcomeOf: (attempt: Runner) => Outcome): void {
    for (const attempt of this.#running) attempt.interrupt(outcomeOf(attempt));
  }

  #finish(): void {
    for (const loser of this.#running.splice(0)) loser.lose();
    this.decide(this.#finishes);
  }
}
