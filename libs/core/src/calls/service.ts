import type { Clock, Random } from '../../../base/src/door';
import type { Roster } from '../health/roster';
import type { CallOptions, Settings } from '../options/balancing-options';
import type { Picker } from '../picking/picker';
import type { Reporter } from '../reporting/reporter';
import type { Server } from '../servers/server';
import type { HedgeDelay } from './hedge-delay';
import type { RetryBudget } from './retry-budget';

/** Totals since the service's client was built. */
export interface CallCounts {
  calls: number;
  /** One for each attempt: first tries, retries and hedges. */
  picks: number;
  retries: number;
  hedges: number;
  /** Retries and hedges that the budget refused. */
  denied: number;
}

/** What a call needs of its load balancer. `reconfigure` may change it between two attempts. */
export interface Service {
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  readonly roster: Roster;
  readonly budget: RetryBudget;
  readonly counts: CallCounts;
  settings: Settings;
  picker: Picker;
  hedgeDelay: HedgeDelay | undefined;
}

export interface FirstPick {
  /** A healthy server, unless the call would have to wait or make do. */
  now(call: CallOptions): Server | undefined;
  /** Waits as long as is allowed, then takes any server or throws. */
  eventually(call: CallOptions, signal?: AbortSignal): Promise<Server>;
}
