/** Seven halvings, the most, leave 1 turn in 128: too few to show in a p99, but enough for probes. */
export const FLOOR = 7;

/** Why a server is an outlier among its peers, and what that costs it. */
export interface Doubt {
  readonly cause: 'flaky' | 'slow' | 'stalled';
  /** As in "6 times slower than its peers". */
  readonly reason: string;
  /** For the cause `slow`: how long the call took that `reason` speaks of. */
  readonly lateMs?: number;
  /**
   * How many times its share of the calls is halved, up to `FLOOR`. It is 0 while its peers cannot do
   * without it, and infinite during a `Retry-After`.
   */
  readonly halvings: number;
  /** From when its share reaches the floor until the doubt ends, it is reported as `open`. */
  readonly isEjected: boolean;
  /** Whether it has answered nothing since it last left a call waiting. */
  readonly isSilent: boolean;
}
