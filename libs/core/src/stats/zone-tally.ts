import type { ZoneStats } from '../parts/contracts';

/** Kept up as calls start and end, so that no pick has to add up a zone. */
export class ZoneTally implements ZoneStats {
  servers = 0;
  healthy = 0;
  /** On healthy servers only. */
  inFlight = 0;
  /** Written by `ZoneLimits`, once calls have queued in the zone. */
  limit: { isReachedBy(load: number): boolean } | undefined;

  get load(): number {
    return this.healthy === 0 ? 0 : this.inFlight / this.healthy;
  }

  get isFull(): boolean {
    return this.limit?.isReachedBy(this.load) ?? false;
  }

  reset(): void {
    this.servers = this.healthy = this.inFlight = 0;
  }
}
