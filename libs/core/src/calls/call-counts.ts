/** Totals since the service's client was built. */
export interface CallCounts {
  /** Calls begun. */
  calls: number;
  /** Calls whose caller got a 5xx, a 429 or no answer. A failure that a retry has hidden is none. */
  failed: number;
  /** One for each attempt: first tries, retries and hedges. */
  picks: number;
  /** Attempts that followed a failure. */
  retries: number;
  /** Second attempts that raced a slow one, by `hedge` or because its server was in doubt. */
  hedges: number;
  /** Retries and hedges that were refused: by the budget, by overload protection, or as futile. */
  denied: number;
  /** Calls that overload protection made wait. */
  held: number;
}
