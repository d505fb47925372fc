import type { Clock } from '../../../base/src/door';
import type { ServerState } from '../reporting/events';
import type { Server } from '../servers/server';
import { LiveStats } from '../stats/live-stats';
import { CircuitBreaker } from './circuit-breaker';

/** All that is known about one server id. It outlives every list that names the server. */
export class Member {
  readonly stats: LiveStats;
  readonly breaker = new CircuitBreaker();
  /** Why it is down, by its ping or by `markServerDown`. */
  downBecause: string | undefined;
  awaitsPing = false;
  awaitsPriming = false;
  lastFailure = '';
  /** When its slow start began: when it joined a list that was in use, or came back up. */
  coldAt = -Infinity;
  leftAt = 0;
  calledAt: number | undefined;
  /** The state that listeners were last told. Unset while it is not listed. */
  announced: ServerState | undefined;

  constructor(
    public server: Server,
    clock: Clock,
  ) {
    this.stats = new LiveStats(clock);
  }

  get starting(): boolean {
    return this.awaitsPing || this.awaitsPriming;
  }

  isHealthy(now: number): boolean {
    return (
      this.server.weight > 0 && !this.downBecause && !this.starting && this.breaker.admits(now)
    );
  }

  state(now: number): ServerState {
    if (this.server.weight === 0) return 'drained';
    if (this.downBecause) return 'down';
    if (this.starting) return 'starting';
    if (!this.breaker.openedBy) return 'up';
    return this.breaker.trialRunning || this.breaker.admits(now) ? 'half-open' : 'open';
  }

  reason(now: number): string {
    switch (this.state(now)) {
      case 'up':
        return 'healthy';
      case 'drained':
        return 'its weight is 0';
      case 'down':
        return this.downBecause!;
      case 'starting':
        return this.awaitsPing ? 'it waits for its first ping' : 'it is being primed';
      case 'half-open':
        return 'one trial call will close or open its breaker';
      case 'open':
        return (
          `${this.stats.consecutiveFailures} failures in a row (${this.lastFailure}); ` +
          `next trial in ${Math.ceil((this.breaker.trialAt - now) / 1000)} s`
        );
    }
  }
}
