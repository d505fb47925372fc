import type { Clock } from '../../../base/src/door';
import type { OpenCause, ServerState } from '../reporting/events';
import type { Server } from '../servers/server';
import { LiveStats } from '../stats/live-stats';
import { Silence } from '../stats/silence';
import { admits, type BreakerState, NEVER_OPENED } from './circuit-breaker';
import type { Doubt } from './doubt';

/** A state as it is timed for an operator: a trial does not end a spell of being `open`. */
type Spell = Exclude<ServerState, 'half-open'> | 'degraded';

/** All that is known about one server id. It outlives every list that names the server. */
export class Member {
  readonly stats: LiveStats;
  /** Written by `Attempt`. */
  readonly silence: Silence;
  /** Written by `Breakers`. */
  breaker: BreakerState = NEVER_OPENED;
  /** Written by `OutlierDetector`. Unset while the server has its full weight. */
  doubt: Doubt | undefined;
  /** Why it is down, by its ping or by `markServerDown`. */
  downBecause: string | undefined;
  /** Written by `ServerSource`, from the `exclude` option. */
  isExcluded = false;
  /** Written by `ServerSource`: its registry has dropped it, but may only have lost its memory. */
  isUnlisted = false;
  awaitsPing = false;
  awaitsPriming = false;
  /** When its slow start began: when it joined a list that was in use, or came back up. */
  coldAt = -Infinity;
  leftAt = 0;
  /** The number of the last list that named it. */
  listing = 0;
  calledAt: number | undefined;
  /** Written by `Watchlist`: when the last attempt began that it timed for lateness. */
  timedAt = -Infinity;
  /** The state that listeners were last told. Unset while it is not listed. */
  announced: ServerState | undefined;
  announcedCause: OpenCause | undefined;
  /** Written by `Roster`, with the time at which it began. */
  spell: { readonly name: Spell; readonly since: number } | undefined;

  constructor(
    public server: Server,
    clock: Clock,
    silenceOfService?: Silence,
  ) {
    this.stats = new LiveStats(clock);
    this.silence = new Silence(silenceOfService);
  }

  get starting(): boolean {
    return this.awaitsPing || this.awaitsPriming;
  }

  /** Whether it is neither drained, excluded, down nor starting. Its calls may still have put it out. */
  get isInService(): boolean {
    return this.server.weight > 0 && !this.isExcluded && !this.downBecause && !this.starting;
  }

  /** Whether its calls give no reason to avoid it. */
  get isTrusted(): boolean {
    return this.breaker.name === 'closed' && !this.doubt;
  }

  /** Whether it is in doubt for leaving calls waiting, rather than for failing them. */
  get isSlow(): boolean {
    return this.doubt !== undefined && this.doubt.cause !== 'flaky';
  }

  /** Set while its breaker is not closed, or it is ejected as an outlier. */
  get cause(): OpenCause | undefined {
    const { breaker, doubt } = this;
    if (breaker.name !== 'closed') return breaker.cause;
    return doubt?.isEjected ? doubt.cause : undefined;
  }

  isHealthy(now: number): boolean {
    const { breaker, doubt } = this;
    return (
      this.isInService && (breaker.name === 'closed' ? !doubt?.isEjected : admits(breaker, now))
    );
  }

  state(now: number): ServerState {
    const { breaker } = this;
    if (this.isExcluded || this.server.weight === 0) return 'drained';
    if (this.downBecause) return 'down';
    if (this.starting) return 'starting';
    if (breaker.name === 'closed') return this.doubt?.isEjected ? 'open' : 'up';
    return admits(breaker, now) ? 'half-open' : breaker.name;
  }

  spellAt(now: number): Spell {
    const state = this.state(now);
    if (state === 'half-open') return 'open';
    return state === 'up' && !this.isTrusted ? 'degraded' : state;
  }

  reason(now: number): string {
    const { breaker } = this;
    switch (this.state(now)) {
      case 'up':
        return this.doubt ? explain(this.doubt) : 'healthy';
      case 'drained':
        return this.isExcluded ? 'it is listed in "exclude"' : 'its weight is 0';
      case 'down':
        return this.downBecause!;
      case 'starting':
        return this.awaitsPing ? 'it waits for its first ping' : 'it is being primed';
      case 'half-open':
        return 'one trial call will close or open its breaker';
      case 'open':
        if (breaker.name === 'closed') return explain(this.doubt!);
        return `${breaker.reason}; next trial in ${Math.ceil((breaker.trialAt - now) / 1000)} s`;
    }
  }
}

function explain({ reason, halvings, isEjected }: Doubt): string {
  if (halvings === 0)
    return `${reason}; it keeps most of its turns, because calls queue or fail at its peers`;
  return isEjected
    ? `${reason}; it gets a few calls as probes`
    : `${reason}, so it gets 1 in ${2 ** halvings} of its turns`;
}
