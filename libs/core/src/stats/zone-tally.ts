import type { ZoneStats } from '../parts/contracts';

/** Kept up as calls start and end, so that no pick has to add up a zone. */
export class ZoneTally implements ZoneStats {
  servers = 0;
  healthy = 0;
  /** On healthy servers only. */
  inFlight = 0;
  /** Written by `ZoneRooms`, once outlier detection has seen one of the zone's calls. */
  room: { isTakenBy(load: number): boolean } | undefined;

  get load(): number {
    return this.healthy === 0 ? 0 : this.inFlight / this.healthy;
  }

  get isFull(): boolean {
    return this.room?.isTakenBy(this.load) ?? false;
  }

  reset(): void {
    this.servers = this.healthy = this.inFlight = 0;
  }
}
