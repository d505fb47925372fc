import type { ZoneStats } from '../parts/contracts';

/** Kept up as calls start and end, so that no pick has to add up a zone. */
export class ZoneTally implements ZoneStats {
  servers = 0;
  healthy = 0;
  /** On healthy servers only. */
  inFlight = 0;

  get load(): number {
    return this.healthy === 0 ? 0 : this.inFlight / this.healthy;
  }

  reset(): void {
    this.servers = this.healthy = this.inFlight = 0;
  }
}
