import type { Clock } from '../../../base/src/door';
import type { ServerState } from '../reporting/events';
import type { Server } from '../servers/server';
import { Conduct } from '../stats/conduct';
import { LiveStats } from '../stats/live-stats';
import { CircuitBreaker } from './circuit-breaker';

/** All that is known about one server id. It outlives every list that names the server. */
export class Member {
  readonly stats: LiveStats;
  readonly breaker = new CircuitBreaker();
  #conduct: Conduct | undefined;
  /** Why it is down, by its ping or by `markServerDown`. */
  downBecause: string | undefined;
  /** Calls in a row that failed without an answer of any status. */
  unanswered = 0;
  awaitsPing = false;
  awaitsPriming = false;
  /** When its slow start began: when it joined a list that was in use, or came back up. */
  coldAt = -Infinity;
  leftAt = 0;
  /** The number of the last list that named it. */
  listing = 0;
  calledAt: number | undefined;
  /** The state that listeners were last told. Unset while it is not listed. */
  announced: ServerState | undefined;

  constructor(
    public server: Server,
    clock: Clock,
  ) {
    this.stats = new LiveStats(clock);
  }

  /** Made on first use, as most servers of a long list are never called. */
  get conduct(): Conduct {
    return (this.#conduct ??= new Conduct());
  }

  get starting(): boolean {
    return this.awaitsPing || this.awaitsPriming;
  }

  /** Whether nothing but its breaker could keep it from calls. */
  get isInService(): boolean {
    return this.server.weight > 0 && !this.downBecause && !this.starting;
  }

  get isInDoubt(): boolean {
    return this.breaker.opening !== undefined || this.conduct.silences > 0;
  }

  isHealthy(now: number): boolean {
    return this.isInService && this.breaker.admits(now);
  }

  state(now: number): ServerState {
    if (this.server.weight === 0) return 'drained';
    if (this.downBecause) return 'down';
    if (this.starting) return 'starting';
    if (!this.breaker.opening) return 'up';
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
        return `${this.#verdict}one trial call will close or open its breaker`;
      case 'open':
        return `${this.breaker.opening!.reason}; next trial in ${Math.ceil((this.breaker.trialAt - now) / 1000)} s`;
    }
  }

  /** An outlier is on trial so often that its reason would otherwise be hard to catch. */
  get #verdict(): string {
    const { cause, reason } = this.breaker.opening!;
    return cause === 'unreachable' || cause === 'erroring' ? '' : `${reason}; `;
  }
}
