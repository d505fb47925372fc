import type { BalancingConfig } from '../options/balancing-options';
import type { Picker, PickerHost } from '../picking/picker';
import type { CallTracer } from './call-tracer';
import type { HedgeDelay } from '../retrying/hedge-delay';
import type { RetryBudget } from '../retrying/retry-budget';

/** Totals since the service's client was built. */
export interface CallCounts {
  /** Calls begun. */
  calls: number;
  /** One for each attempt: first tries, retries and hedges. */
  picks: number;
  /** Attempts that followed a failure. */
  retries: number;
  /** Second copies of a call, by `hedge` or because its server was in doubt. */
  hedges: number;
  /** Retries and hedges that the budget, or overload protection, refused. */
  denied: number;
  /** Calls that overload protection made wait. */
  held: number;
}

/** What a call needs of its load balancer. */
export interface CallHost extends PickerHost {
  readonly budget: RetryBudget;
  readonly counts: CallCounts;
  readonly hedgeDelay: HedgeDelay;
  tracer?: CallTracer;
  /** Asked at each use, as `reconfigure` may come between two attempts. */
  config(): BalancingConfig;
  picker(): Picker;
}
