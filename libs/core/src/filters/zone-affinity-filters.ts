import { byDefault, kind, type OptionsOf, type Plain } from '../../../base/src/door';
import type { PickContext, ServerListFilter, ZoneStats } from '../parts/contracts';
import {
  describe,
  inheriting,
  PART,
  type PartConfig,
  type PartInit,
  resolvePart,
} from '../parts/descriptor';
import { narrow, perList } from '../servers/per-list';
import { type Server, zoneOf } from '../servers/server';

const OPTIONS = {
  /** The caller's own zone. Default: the module's. Without one, the filter keeps every server. */
  zone: inheriting(kind.text, ({ zone }) => zone),
  /** Stays in the zone only while it is within the three thresholds below. Default: by the filter. */
  affinity: kind.boolean,
  /** Never leaves the zone, even if it has no server. Default false. */
  exclusive: kind.boolean,
  /** The calls in flight per healthy server at which the zone is too busy. Default 0.6. */
  maxLoadPerServer: byDefault(0.6, kind.numberFrom(0)),
  /** The share of sick servers at which the zone is too weak. Default 0.8. */
  maxBlackoutFraction: byDefault(0.8, kind.fraction),
  /** With fewer healthy servers the zone is too small. Default 2. */
  minAvailableServers: byDefault(2, kind.integerFrom(0)),
};

/** Keeps the servers of the caller's zone, if it has any and they keep up. `affinity` is off by default. */
export class ZonePreferenceServerListFilter implements ServerListFilter {
  static readonly [PART] = describe('filter', 'ZonePreferenceServerListFilter', OPTIONS);
  readonly #localOf = perList((servers) => {
    const zone = this.#config.zone?.toLowerCase();
    return narrow(servers, (server) => zoneOf(server) === zone);
  });
  readonly #abroad = perList((servers) => {
    const local = new Set(this.#localOf(servers));
    const remote = narrow(servers, (server) => !local.has(server));
    return { remote, oneOfEach: [...new Map(remote.map((it) => [zoneOf(it), it])).values()] };
  });
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = resolvePart(OPTIONS, options);
  }

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { zone, affinity, exclusive } = this.#config;
    if (!zone) return servers;
    const local = this.#localOf(servers);
    if (exclusive) return local;
    if (local.length === 0) return servers;
    const home = context.statsOf(local[0]!).zone;
    if (affinity && this.#isStrained(home)) return servers;
    // A call with a key does not leave its server for slowness.
    if (!home.isFull || context.key !== undefined) return local;
    const { remote, oneOfEach } = this.#abroad(servers);
    const isBetter = ({ isFull, load }: ZoneStats): boolean => !isFull || load < home.load;
    return oneOfEach.some((server) => isBetter(context.statsOf(server).zone)) ? remote : local;
  }

  #isStrained({ servers, healthy, load }: ZoneStats): boolean {
    const { maxLoadPerServer, maxBlackoutFraction, minAvailableServers } = this.#config;
    return (
      (servers - healthy) / servers >= maxBlackoutFraction ||
      load >= maxLoadPerServer ||
      healthy < minAvailableServers
    );
  }
}

/** Keeps the servers of the caller's zone while that zone can bear it. `affinity` is on by default. */
export class ZoneAffinityServerListFilter implements ServerListFilter {
  static readonly [PART] = describe('filter', 'ZoneAffinityServerListFilter', OPTIONS);
  readonly #preference: ZonePreferenceServerListFilter | undefined;

  constructor({ affinity = true, ...options }: Plain<OptionsOf<typeof OPTIONS>> = {}) {
    if (affinity || options.exclusive) {
      this.#preference = new ZonePreferenceServerListFilter({ ...options, affinity });
    }
  }

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    return this.#preference?.filter(servers, context) ?? servers;
  }
}
