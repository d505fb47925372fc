import type { Clock } from '../../../base/src/door';
import type { Roster } from '../health/roster';

/** So many unanswered calls in a row are no accident, even where no breaker opens. */
const SILENCES_OF_A_DEAD_SERVER = 3;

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

  /** Whether any server is healthy, and has not left its last call unanswered. */
  get isAnyReachable(): boolean {
    const now = this.clock.now();
    return this.roster.all.some(({ id }) => {
      const member = this.roster.listed(id)!;
      return member.stats.silences === 0 && member.isHealthy(now);
    });
  }

  /** An error is an answer too, and so is a slow one: those are for its breaker to deal with. */
  answers(id: string): boolean {
    const member = this.roster.listed(id);
    if (!member?.isInService || member.stats.silences >= SILENCES_OF_A_DEAD_SERVER) return false;
    return member.cause !== 'unreachable';
  }
}
