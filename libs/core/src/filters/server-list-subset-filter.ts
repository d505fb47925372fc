import { byDefault, kind } from '../../../base/src/door';
import type { PickContext, ServerListFilter } from '../parts/contracts';
import { describe, PART, type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import { hashText, hashToUnit } from '../servers/hash';
import { narrow } from '../servers/per-list';
import type { Server } from '../servers/server';

const OPTIONS = {
  /** How many servers the client uses. Default 20. */
  size: byDefault(20, kind.integerFrom(1)),
  /** How often members are replaced. Default 30000. */
  rotateIntervalMs: byDefault(30_000, kind.positiveMilliseconds),
  /** The least share that is replaced each time, worst first. Default 0.1. */
  rotateFraction: byDefault(0.1, kind.fraction),
  /** A member with more failures in one interval is replaced. Default 0. */
  maxFailures: byDefault(0, kind.numberFrom(0)),
  /** So is one with more calls in flight. Default: no limit. */
  maxInFlight: byDefault(Infinity, kind.numberFrom(0)),
};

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
  static readonly [PART] = describe('filter', 'ServerListSubsetFilter', OPTIONS);
  readonly #seats = new Map<string, Seat>();
  /** Those that lost their seat at the last rotation. */
  #evicted = new Set<string>();
  #subsets = new WeakMap<readonly Server[], readonly Server[]>();
  #seatsGiven = 0;
  /** Orders the outsiders, differently in each client and each interval. */
  #salt = 0;
  #rotateAt = -Infinity;
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = resolvePart(OPTIONS, options);
  }

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { rotateIntervalMs, clock } = this.#config;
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
    const { size } = this.#config;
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
    const { size, rotateFraction, maxFailures, maxInFlight, random } = this.#config;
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
