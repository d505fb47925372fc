import { byDefault, kind } from '../../../base/src/door';
import type { PickContext, Rule, ZoneStats } from '../parts/contracts';
import {
  describe,
  PART,
  type PartConfig,
  type PartContext,
  type PartInit,
  resolvePart,
} from '../parts/descriptor';
import { innerRule } from '../parts/roles';
import { perList, Sublists } from '../servers/per-list';
import { type Server, zoneOf } from '../servers/server';
import { LeastBusyInTurn } from './least-busy-in-turn';
import { isOwnRule } from '../parts/own-rule';
import { PredicateBasedRule, type ServerPredicate } from './predicate-based-rule';
import { RoundRobinRule } from './round-robin-rule';

const OPTIONS = {
  /** Chooses within the zones that remain. Default `RoundRobinRule`. */
  rule: innerRule,
  /** The calls in flight per server at which the busiest zone is avoided. Default 0.2. */
  triggeringLoad: byDefault(0.2, kind.numberFrom(0)),
  /** The share of sick servers at which a zone is avoided. Default 0.99999. */
  blackoutFraction: byDefault(0.99999, kind.fraction),
  /** A server with this many calls in flight is passed over, which makes each pick a scan. Default: no limit. */
  activeRequestLimit: kind.numberFrom(1),
};

interface Zone {
  readonly name: string;
  /** Any of its servers, through which its stats are found. */
  readonly member: Server;
}

const LOAD_TOLERANCE = 1e-6;

/** Keeps calls out of dead zones and out of the busiest one, as long as another remains. */
export class ZoneAvoidanceRule implements Rule {
  static readonly [PART] = describe('rule', 'ZoneAvoidanceRule', OPTIONS, create);
  readonly waitForServerMs: number | undefined;
  readonly #inner: Rule;
  readonly #rule: Rule;
  readonly #hasRoom: ServerPredicate | undefined;
  readonly #config: PartConfig<typeof OPTIONS>;
  readonly #zonesOf = perList(listZones);
  readonly #remaining = new Sublists();

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    const { rule = new RoundRobinRule(options), activeRequestLimit } = options;
    const predicate: ServerPredicate = (server, context) =>
      context.statsOf(server).inFlight < activeRequestLimit!;
    this.#hasRoom = activeRequestLimit ? predicate : undefined;
    this.#inner = rule;
    this.#rule = activeRequestLimit ? new PredicateBasedRule({ predicate, rule }) : rule;
    this.#config = resolvePart(OPTIONS, options);
    this.waitForServerMs = this.#rule.waitForServerMs;
  }

  /** @internal */
  get ignoresWeights(): boolean {
    return this.#rule.ignoresWeights === true;
  }

  /** @internal */
  get runsOwnCode(): boolean {
    return this.constructor !== ZoneAvoidanceRule || isOwnRule(this.#inner);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const eligible = this.#eligible(servers, context);
    // A server with room in an avoided zone is better than a full one elsewhere.
    const allFull = this.#hasRoom && !eligible.some((server) => this.#hasRoom!(server, context));
    return this.#rule.choose(allFull ? servers : eligible, context);
  }

  #eligible(servers: readonly Server[], context: PickContext): readonly Server[] {
    const zones = this.#zonesOf(servers);
    if (zones.length < 2) return servers;

    const statsOf = (zone: Zone): ZoneStats => context.statsOf(zone.member).zone;
    const dead = zones.filter((zone) => this.#isBlackedOut(statsOf(zone)));
    if (dead.length === zones.length) return servers;
    const living = dead.length === 0 ? zones : zones.filter((zone) => !dead.includes(zone));
    const busiest = living.length > 1 ? this.#overloaded(living, statsOf) : undefined;

    const avoided = (busiest ? [...dead, busiest] : dead).map(({ name }) => name);
    if (avoided.length === 0) return servers;
    const isEligible = (server: Server): boolean => !avoided.includes(zoneOf(server)!);
    return this.#remaining.get(servers, avoided.join('\n'), isEligible);
  }

  #isBlackedOut({ servers, healthy }: ZoneStats): boolean {
    return (servers - healthy) / servers >= this.#config.blackoutFraction;
  }

  /** The busiest zone, if it is busy enough. Among equals, one is drawn by its size. */
  #overloaded(zones: readonly Zone[], statsOf: (zone: Zone) => ZoneStats): Zone | undefined {
    let busiest: Zone | undefined;
    let highest = -Infinity;
    let tiedServers = 0;
    for (const zone of zones) {
      const { load, servers } = statsOf(zone);
      if (load < this.#config.triggeringLoad || load < highest - LOAD_TOLERANCE) continue;
      tiedServers = load > highest + LOAD_TOLERANCE ? servers : tiedServers + servers;
      highest = Math.max(highest, load);
      if (this.#config.random() * tiedServers < servers) busiest = zone;
    }
    return busiest;
  }
}

/** As the default it also passes busy servers. A user who names it gets Ribbon's plain turns. */
function create(options: PartInit<typeof OPTIONS>, { config, random }: PartContext): Rule {
  const inner = config.namesRule === false ? new LeastBusyInTurn(random) : undefined;
  return new ZoneAvoidanceRule({ ...options, rule: options.rule ?? inner });
}

function listZones(servers: readonly Server[]): Zone[] {
  const members = new Map<string | undefined, Server>();
  for (const server of servers) members.set(zoneOf(server), server);
  return [...members].flatMap(([name, member]) => (name === undefined ? [] : { name, member }));
}
