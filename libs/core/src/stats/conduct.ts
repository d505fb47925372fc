import { Evidence } from './peer-test';

/** What one server is judged by. */
export class Conduct {
  readonly failing = new Evidence();
  readonly lateness = new Evidence();
  /** Its last answer of any status: when it came, how long it took, and the service's count then. */
  heardAt = -Infinity;
  heardAfterMs = 0;
  heardAsNumber = 0;
  /** That count when a caller last gave up on it. */
  givenUpAsNumber = 0;
  /** When it last answered a call after one that had begun clearly later, which no queue does. */
  outOfOrderAt = -Infinity;
  /** When the next call to it may be timed. */
  timeNextAt = -Infinity;
  /** Timed calls in a row that were late while it answered nothing. */
  silences = 0;
  /** What its last late call took, or at least took, over the usual time. */
  slowness = 0;
  /** Whether its last failure was a wait in vain, which a retry should not be put through. */
  hangs = false;

  heard(latencyMs: number, now: number, usualMs: number): void {
    if (this.heardAt - this.heardAfterMs > now - latencyMs + usualMs) this.outOfOrderAt = now;
    this.heardAt = now;
    this.heardAfterMs = latencyMs;
  }
}
