import type { Cancel, Clock } from '../../../base/src/door';

/** A time limit that several calls share. It has no timer of its own, so it needs no clean-up. */
export class TimeBudget {
  #endsAt: number;

  constructor(
    private readonly clock: Clock,
    readonly totalMs: number,
  ) {
    this.#endsAt = clock.now() + totalMs;
  }

  get leftMs(): number {
    return Math.max(0, this.#endsAt - this.clock.now());
  }

  /** Calls `listener` when the time is up, or at once if it is. */
  onSpent(listener: () => void): Cancel | undefined {
    const { leftMs } = this;
    const spend = (): void => {
      // A timer may fire a little early, and no call may start in what is then left.
      this.#endsAt = -Infinity;
      listener();
    };
    if (leftMs > 0) return this.clock.schedule(leftMs, spend, true);
    listener();
    return undefined;
  }
}
