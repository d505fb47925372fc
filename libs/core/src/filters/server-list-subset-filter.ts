import { type Clock, systemClock } from '../../../base/src/door';
import type { PickContext, ServerListFilter } from '../parts/contracts';
import type { RandomOption } from '../rules/draws';
import { hashText, hashToUnit } from '../servers/hash';
import { narrow } from '../servers/per-list';
import type { Server } from '../servers/server';

export interface ServerListSubsetFilterOptions {
  /** Default 20. */
  readonly size?: number;
  /** How often members are replaced. Default 30000. */
  readonly rotateIntervalMs?: number;
  /** The least share that is replaced each time, worst first. Default 0.1. */
  readonly rotateFraction?: number;
  /** A member with more failures in one interval is replaced. Default 0. */
  readonly maxFailures?: number;
  /** So is one with more calls in flight. Default: no limit. */
  readonly maxInFlight?: number;
}

interface Seat {
  readonly server: Server;
  /** Lower for a longer-standing member. */
  readonly seniority: number;
  /** Its failures when it was first used in this interval. Unset until then. */
  failuresAtStart?: number;
}

/**
 * Limits a client to a few servers of a large service, and so limits its connections.
 * A member that is sick or already tried is stood in for by another server.
 */
export class ServerListSubsetFilter implements ServerListFilter {
  readonly #seats = new Map<string, Seat>();
  /** Those that lost their seat at the last rotation. */
  #evicted = new Set<string>();
  #subsets = new WeakMap<readonly Server[], readonly Server[]>();
  #seatsGiven = 0;
  /** Orders the outsiders, differently in each client and each interval. */
  #salt = 0;
  #rotateAt = -Infinity;

  constructor(
    private readonly options: ServerListSubsetFilterOptions &
      RandomOption & { readonly clock?: Clock } = {},
  ) {}

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { rotateIntervalMs = 30_000, clock = systemClock } = this.options;
    const now = clock.now();
    if (now >= this.#rotateAt) {
      this.#rotate(context);
      this.#rotateAt = now + rotateIntervalMs;
    }
    let subset = this.#subsets.get(servers);
    if (!subset) this.#subsets.set(servers, (subset = this.#select(servers, context)));
    return subset;
  }

  #select(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { size = 20 } = this.options;
    const ranked = servers.map((server) => ({ server, rank: this.#rankOf(server) }));
    ranked.sort((a, b) => a.rank - b.rank);
    const chosen = new Set(ranked.slice(0, size).map(({ server }) => server));
    for (const server of chosen) {
      const seat = this.#seats.get(server.id) ?? { server, seniority: this.#seatsGiven++ };
      seat.failuresAtStart ??= context.statsOf(server).failures;
      this.#seats.set(server.id, seat);
    }
    return narrow(servers, (server) => chosen.has(server));
  }

  /**
   * Members by seniority, then outsiders at random, then the evicted. By order of arrival, every
   * client would settle on the same servers after a rolling deployment.
   */
  #rankOf({ id }: Server): number {
    const seat = this.#seats.get(id);
    if (seat) return seat.seniority;
    return this.#seatsGiven + hashToUnit(hashText(id), this.#salt) + Number(this.#evicted.has(id));
  }

  /** Evicts the worst members, and forgets those that were not used. */
  #rotate(context: PickContext): void {
    const {
      size = 20,
      rotateFraction = 0.1,
      maxFailures = 0,
      maxInFlight = Infinity,
      random = Math.random,
    } = this.options;
    const members = [];
    for (const [id, seat] of this.#seats) {
      const { failures, inFlight } = context.statsOf(seat.server);
      if (seat.failuresAtStart === undefined) this.#seats.delete(id);
      else members.push({ id, inFlight, failures: failures - seat.failuresAtStart });
      seat.failuresAtStart = undefined;
    }
    // The sort is stable, so among equals the longest-standing goes first.
    members.sort((a, b) => b.failures - a.failures || b.inFlight - a.inFlight);
    const unfit = members.filter((m) => m.failures > maxFailures || m.inFlight > maxInFlight);
    this.#evicted = new Set(unfit.map(({ id }) => id));
    for (const { id } of members) {
      if (this.#evicted.size < Math.floor(size * rotateFraction)) this.#evicted.add(id);
    }
    for (const id of this.#evicted) this.#seats.delete(id);
    this.#salt = Math.floor(random() * 2 ** 32);
    this.#subsets = new WeakMap();
  }
}
