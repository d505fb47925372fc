import type { PickContext, ServerListFilter, ZoneStats } from '../parts/contracts';
import { narrow, perList } from '../servers/per-list';
import { type Server, zoneOf } from '../servers/server';

export interface ZoneAffinityOptions {
  /** The caller's own zone. Without one, the filter keeps every server. */
  readonly zone?: string;
  /** Stays in the zone only while it is within the three thresholds below. */
  readonly affinity?: boolean;
  /** Never leaves the zone, even if it has no server. */
  readonly exclusive?: boolean;
  /** The calls in flight per healthy server at which the zone is too busy. Default 0.6. */
  readonly maxLoadPerServer?: number;
  /** The share of sick servers at which the zone is too weak. Default 0.8. */
  readonly maxBlackoutFraction?: number;
  /** With fewer healthy servers the zone is too small. Default 2. */
  readonly minAvailableServers?: number;
}

/** Keeps the servers of the caller's zone, if there are any. `affinity` is off by default. */
export class ZonePreferenceServerListFilter implements ServerListFilter {
  readonly #localOf = perList((servers) => {
    const zone = this.options.zone?.toLowerCase();
    return narrow(servers, (server) => zoneOf(server) === zone);
  });

  constructor(private readonly options: ZoneAffinityOptions = {}) {}

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { zone, affinity, exclusive } = this.options;
    if (!zone) return servers;
    const local = this.#localOf(servers);
    if (exclusive) return local;
    if (local.length === 0) return servers;
    return affinity && this.#isStrained(context.statsOf(local[0]!).zone) ? servers : local;
  }

  #isStrained({ servers, healthy, load }: ZoneStats): boolean {
    const {
      maxLoadPerServer = 0.6,
      maxBlackoutFraction = 0.8,
      minAvailableServers = 2,
    } = this.options;
    return (
      (servers - healthy) / servers >= maxBlackoutFraction ||
      load >= maxLoadPerServer ||
      healthy < minAvailableServers
    );
  }
}

/** Keeps the servers of the caller's zone while that zone can bear it. `affinity` is on by default. */
export class ZoneAffinityServerListFilter implements ServerListFilter {
  readonly #preference: ZonePreferenceServerListFilter | undefined;

  constructor({ affinity = true, ...options }: ZoneAffinityOptions = {}) {
    if (affinity || options.exclusive) {
      this.#preference = new ZonePreferenceServerListFilter({ ...options, affinity });
    }
  }

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    return this.#preference?.filter(servers, context) ?? servers;
  }
}
