import type { Clock } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import type { Roster } from './roster';
import type { Trouble } from './trouble';

/** What the mechanisms that react to faults share, beside the samples. */
export interface MechanismHost {
  readonly clock: Clock;
  readonly roster: Roster;
  readonly reporter: Reporter;
  readonly trouble: Trouble;
}
