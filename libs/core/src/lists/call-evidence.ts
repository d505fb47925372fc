import type { Clock } from '../../../base/src/door';
import type { Roster } from '../health/roster';

/** So many failures in a row are no accident, even where no breaker opens. */
const FAILURES_OF_A_DEAD_SERVER = 3;

/** What calls and pings have shown of the listed servers, to set against a registry's word. */
export class CallEvidence {
  /** Calls that found no server at all. */
  turnedAway = 0;

  constructor(
    private readonly roster: Roster,
    private readonly clock: Clock,
  ) {}

  get hasBeenCalled(): boolean {
    return this.roster.all.some(({ id }) => this.roster.listed(id)!.stats.requests > 0);
  }

  /** Rises while callers keep trying. */
  get attempts(): number {
    const { roster, turnedAway } = this;
    return roster.all.reduce((sum, { id }) => sum + roster.listed(id)!.stats.requests, turnedAway);
  }

  /** Whether any server is healthy and has not failed its last call. */
  get isAnyReachable(): boolean {
    return this.roster.all.some(({ id }) => this.answers(id, 1));
  }

  answers(id: string, tooManyFailures = FAILURES_OF_A_DEAD_SERVER): boolean {
    const member = this.roster.listed(id);
    if (!member?.isHealthy(this.clock.now())) return false;
    return member.stats.consecutiveFailures < tooManyFailures;
  }
}
