import type { Server } from '../servers/server';
import { Baseline } from './baseline';
import { CalmTime } from './calm-time';
import { RouteMap } from './routes';
import type { ZoneTally } from './zone-tally';

/** A run that marks a server as failing a route. At a 50% failure rate, it comes one time in eight. */
export const FAILING_RUN = 3;
/**
 * Failures are kept for this many servers, and all are dropped once in this many served calls. A server
 * that is seldom called would otherwise keep the blame for an outage that is long over.
 */
const MEMORY = 64;

interface Run {
  readonly calls: number;
  readonly endedAt: number;
}

const NONE: readonly Server[] = [];

/** What is normal for one route, and which servers have failed it of late. */
export class RouteStats {
  readonly #baseline = new Baseline();
  /** One for each zone, so that the distance to a far zone does not pass for a queue. */
  readonly #calm = new Map<ZoneTally, CalmTime>();
  /** How many of the route's calls in a row each server has failed. */
  #runs: Map<Server, Run> | undefined;
  /** The last two servers on which a call timed out. */
  #timedOut: [Server, Server?] | undefined;
  #served = 0;

  constructor(
    readonly key: string,
    /** Of all routes together. It stands in until this one has had enough answers. */
    private readonly ofService: Baseline,
  ) {}

  /** Unset until the service has given its first few answers. */
  get baseline(): Baseline | undefined {
    if (this.#baseline.isKnown) return this.#baseline;
    return this.ofService.isKnown ? this.ofService : undefined;
  }

  /** Whether `baseline` is its own. A new route may be a long poll, whatever the others take. */
  get isKnown(): boolean {
    return this.#baseline.isKnown;
  }

  calmIn(zone: ZoneTally): CalmTime | undefined {
    return this.#calm.get(zone);
  }

  /**
   * The servers that have failed at least their latest `calls` calls of this route, even those that
   * seem to have recovered since. If the route fails everywhere, one always seems so by chance, and a
   * pick that sought it out would make every retry look worthwhile.
   */
  failing(calls: number): readonly Server[] {
    if (!this.#runs?.size) return NONE;
    const failing: Server[] = [];
    for (const [server, run] of this.#runs) if (run.calls >= calls) failing.push(server);
    return failing;
  }

  /** Whether the server has failed its latest `calls` calls of this route, the last of them after `since`. */
  isFailing(server: Server, calls: number, since: number): boolean {
    const run = this.#runs?.get(server);
    return run !== undefined && run.calls >= calls && run.endedAt > since;
  }

  /** Whether its slower answers take over half of the limit. */
  comesCloseTo(limitMs: number): boolean {
    return (this.baseline?.slowMs ?? 0) > limitMs / 2;
  }

  hasTimedOutBeside(own: Server): boolean {
    return this.#timedOut?.some((server) => server && server !== own) === true;
  }

  served(server: Server): void {
    this.#runs?.delete(server);
    if (++this.#served % MEMORY === 0) this.#runs = this.#timedOut = undefined;
  }

  failed(server: Server, timedOut: boolean, now: number): void {
    if (timedOut && this.#timedOut?.[0] !== server) this.#timedOut = [server, this.#timedOut?.[0]];
    const runs = (this.#runs ??= new Map<Server, Run>());
    runs.set(server, { calls: (runs.get(server)?.calls ?? 0) + 1, endedAt: now });
    if (runs.size > MEMORY) runs.delete(runs.keys().next().value!);
  }

  took(latencyMs: number, zone: ZoneTally, now: number, isStrained: boolean): void {
    this.#baseline.add(latencyMs, now);
    this.ofService.add(latencyMs, now);
    let calm = this.#calm.get(zone);
    if (!calm) this.#calm.set(zone, (calm = new CalmTime()));
    calm.add(latencyMs, now, isStrained);
  }
}

export function statsByRoute(): RouteMap<RouteStats> {
  const ofService = new Baseline();
  return new RouteMap((key) => new RouteStats(key, ofService));
}
