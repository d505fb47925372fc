import type { Member } from '../health/member';
import { PeerHistory, type Signs } from '../stats/peer-history';
import { RouteMap } from '../stats/routes';
import { Baseline } from './baseline';

/** With fewer outcomes, a route's own history says less than that of the whole service. */
const LEAST_HISTORY = 8;

/** What is normal for one route. While it is new, the service as a whole stands in for it. */
export class RouteRecord {
  readonly #baseline = new Baseline();
  readonly #history = new PeerHistory();

  constructor(private readonly service?: RouteRecord) {}

  /** Unset until the service has given its first few answers. */
  get baseline(): Baseline | undefined {
    return this.#baseline.isKnown ? this.#baseline : this.service?.baseline;
  }

  /** Whether `baseline` is its own. A new route may be a long poll, whatever the others take. */
  get isKnown(): boolean {
    return this.#baseline.isKnown;
  }

  get history(): PeerHistory {
    return this.service && this.#history.length < LEAST_HISTORY
      ? this.service.history
      : this.#history;
  }

  addLatency(latencyMs: number, now: number): void {
    this.#baseline.add(latencyMs, now);
    this.service?.addLatency(latencyMs, now);
  }

  addOutcome(member: Member, lookedFor: Signs, found: Signs): void {
    this.#history.add(member, lookedFor, found);
    this.service?.addOutcome(member, lookedFor, found);
  }
}

export function routeRecords(): RouteMap<RouteRecord> {
  const service = new RouteRecord();
  return new RouteMap(() => new RouteRecord(service));
}
