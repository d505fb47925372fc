/** Seven halvings leave 1 turn in 128: too few to show in a p99, and enough to warm a server up. */
export const FLOOR = 7;

/** What the outlier detector holds against a server, as the picker and the snapshot see it. */
export interface Doubt {
  /** How many times its weight has been halved, up to `FLOOR`. It is infinite during a `Retry-After`. */
  readonly halvings: number;
  readonly cause: 'flaky' | 'slow' | 'stalled';
  /** As in "6 times slower than its peers". */
  readonly reason: string;
  /** For the cause `slow`: how long the call took that `reason` speaks of. */
  readonly lateMs?: number;
  /** From when its weight reaches the floor until it is whole again, it is reported as `open`. */
  readonly isEjected: boolean;
  /** Whether it has answered nothing since it last left a call waiting. */
  readonly isSilent: boolean;
}
