import type { Clock, Random } from '../../../base/src/door';
import { type Pool, type Roster, TRUSTED } from '../health/roster';
import type { BalancingConfig } from '../options/balancing-options';
import type { Rule } from '../parts/contracts';
import type { Reporter } from '../reporting/reporter';
import { isOwnRule } from '../parts/own-rule';
import { Sublists } from '../servers/per-list';
import type { Server } from '../servers/server';
import { FAILING_RUN, type RouteStats } from '../stats/route-stats';
import { CheckedRule } from './checked-parts';
import { isSteered, Narrowing, type NarrowingConfig, type PickRequest } from './narrowing';
import {
  ADMITTED,
  drawPools,
  HEALTHY,
  KEYED,
  LISTED,
  RESPONSIVE,
  type Stake,
  TRUSTED_AND_LISTED,
} from './pools';
import { SlowStart } from './slow-start';
import { warnOfUnusedWeights } from './unused-weights';

const NONE: readonly Server[] = Object.freeze([]);
/** In a longer list, drawing again is cheaper than copying the list without one server. */
const LONG_LIST = 100;

/** If fewer calls than one in this many can be repeated, a trial does not wait for one. */
const RARELY_REPEATABLE = 100;
/** The share of calls that avoid the servers which keep failing their route. The rest go on testing those. */
const SPILL_SHARE = 0.5;

/** A retry prefers the servers that their registry still lists, and then the trusted ones. */
const RETRY_POOLS = [
  [TRUSTED_AND_LISTED, LISTED],
  [TRUSTED, HEALTHY],
];

export interface PickerConfig
  extends NarrowingConfig, Pick<BalancingConfig, 'slowStartMs' | 'circuitBreaker'> {
  readonly rule: Rule;
}

export interface PickerHost {
  readonly name: string;
  readonly roster: Roster;
  readonly clock: Clock;
  readonly random: Random;
  readonly reporter: Reporter;
  readonly mechanisms: { readonly outliers?: { readonly hasDoubts: boolean } };
}

/** Decides by their health which servers a call is offered, and has them narrowed to one. */
export class Picker {
  readonly #narrowing: Narrowing;
  readonly #slowStart: SlowStart | undefined;
  readonly #included = new Sublists();
  readonly #undrained = new Sublists();
  readonly #hasOwnRule: boolean;
  #checkedList = NONE;
  #picksSinceRepeatable = Infinity;

  constructor(
    private readonly host: PickerHost,
    readonly config: PickerConfig,
  ) {
    this.#hasOwnRule = isOwnRule(config.rule);
    const rule = new CheckedRule(config.rule, host.reporter);
    if (config.slowStartMs) this.#slowStart = new SlowStart(rule, config.slowStartMs, host);
    this.#narrowing = new Narrowing(host, config, this.#slowStart ?? rule);
  }

  /** Whether something other than load and health chooses the call's server. */
  steers(call: PickRequest): boolean {
    return this.#hasOwnRule || isSteered(call, this.config);
  }

  /** For a caller that will tell no outcome, and so cannot probe a doubted server. */
  withoutProbing(call: PickRequest): Server | undefined {
    this.#checkWeights();
    return this.#pick(this.host.roster.healthy, call, NONE);
  }

  /** Gives each doubted server as many calls as its share allows. */
  forFirstAttempt(
    { key, match, prefer, lane }: PickRequest,
    route: RouteStats,
    isRepeatable: boolean,
  ): Server | undefined {
    const call = { key, match, prefer, lane, route: route.key };
    const { outliers } = this.host.mechanisms;
    this.#picksSinceRepeatable = isRepeatable ? 0 : this.#picksSinceRepeatable + 1;
    const failing = outliers ? this.#failing(call, route) : NONE;
    if (!outliers?.hasDoubts && failing.length === 0) return this.withoutProbing(call);
    this.#checkWeights();
    const pools = key === undefined ? drawPools(this.#stake, this.host.random) : [KEYED];
    const spilled = failing.length > 0 && this.#spills && this.#pickFirst(pools, call, failing);
    return spilled || this.#pickFirst(pools, call, NONE);
  }

  /** A hedge is of no use on a server that is in doubt, on trial, or failing the route. */
  forHedge(call: PickRequest, route: RouteStats, tried: readonly Server[]): Server | undefined {
    const avoided = [...tried, ...this.#failing(call, route)];
    return this.#pickFirst([TRUSTED_AND_LISTED, TRUSTED], call, avoided);
  }

  /** A healthy server in any zone, and the one that has failed the route least if there is a choice. */
  forRetry(call: PickRequest, route: RouteStats, tried: readonly Server[]): Server | undefined {
    for (const pools of RETRY_POOLS) {
      for (const run of [1, FAILING_RUN, Infinity]) {
        const server = this.#pickFirst(pools, call, [...tried, ...this.#failing(call, route, run)]);
        if (server) return server;
      }
    }
    return undefined;
  }

  /** An unhealthy server that would not leave the call waiting in vain. */
  responsive(call: PickRequest, tried: readonly Server[]): Server | undefined {
    return this.#pickFirst([this.#failsFast ? ADMITTED : RESPONSIVE], call, tried);
  }

  /** For when no healthy server is left. A drained one is called only if all are, and not retried on. */
  lastResort(call: PickRequest, tried = NONE): Server | undefined {
    const { roster } = this.host;
    const all = this.#notExcluded;
    const outlier = this.#pick(roster.serversIn(ADMITTED), call, tried);
    if (outlier || this.#failsFast) return outlier;
    const undrained = this.#undrained.get(all, undefined, ({ weight }) => weight > 0);
    const server = this.#pick(undrained, call, tried);
    return server ?? (tried.length === 0 ? this.#pick(all, call, tried) : undefined);
  }

  /** For a server that was picked a while ago, or not by this picker. */
  allows(server: Server, call: PickRequest): boolean {
    return !this.host.roster.memberOf(server).isExcluded && this.#narrowing.allows(server, call);
  }

  /** How many servers the call could go to, whatever their health. */
  countFor(call: PickRequest): number {
    return this.#narrowing.eligible(this.#notExcluded, call).length;
  }

  /** Why a list that has servers gave none. */
  explainNone(call: PickRequest): string {
    const narrowing = this.#narrowing;
    const ineligible = narrowing.explainIneligible(call);
    if (ineligible) return ineligible;
    if (this.countFor(call) === 0)
      return 'every server that could take the call is listed in "exclude"';
    if (this.#failsFast && narrowing.wasEmpty)
      return `none of its ${this.host.roster.all.length} servers is healthy, and "circuitBreaker.failFast" is set`;
    return narrowing.explainFiltered();
  }

  /** Says why a healthy server gets less than its share, where that is not the rule's doing. */
  handicaps(): (server: Server) => string | undefined {
    const byNarrowing = this.#narrowing.handicaps();
    return (server) => {
      const warmth = this.#slowStart?.warmthOf(server) ?? 1;
      const cold = warmth < 1 ? `it is in slow start, at ${Math.round(warmth * 100)}%` : undefined;
      return byNarrowing(server) ?? cold;
    };
  }

  /** A change of `exclude` makes a new picker, so only the list can outdate this. */
  get #notExcluded(): readonly Server[] {
    const { roster } = this.host;
    return this.#included.get(roster.all, undefined, (it) => !roster.memberOf(it).isExcluded);
  }

  get #failsFast(): boolean {
    const { circuitBreaker } = this.config;
    return circuitBreaker && circuitBreaker.failFast === true;
  }

  get #stake(): Stake {
    if (this.#picksSinceRepeatable === 0) return 'repeatable';
    return this.#picksSinceRepeatable < RARELY_REPEATABLE ? 'spared' : 'once';
  }

  /**
   * A zone or a preferred group that fails as a whole has no peers to be compared with, until some calls
   * go past it. A call that the user's own rule has placed stays where it is.
   */
  get #spills(): boolean {
    return !this.#hasOwnRule && this.host.random() < SPILL_SHARE;
  }

  /** The servers that a call had better avoid. Its key or lane outranks that, as long as they are healthy. */
  #failing({ key, lane }: PickRequest, route: RouteStats, run = FAILING_RUN): readonly Server[] {
    const failing = route.failing(run);
    if (failing.length === 0 || isSteered({ key, lane }, { lanes: this.config.lanes })) return NONE;
    // An open breaker keeps its server out by itself, and its trial must not be avoided.
    return failing.filter((server) => this.host.roster.memberOf(server).breaker.name === 'closed');
  }

  #checkWeights(): void {
    const { roster, reporter } = this.host;
    if (this.#checkedList !== roster.all)
      warnOfUnusedWeights(this.config.rule, (this.#checkedList = roster.all), reporter);
  }

  /** Picks from the first pool that has a server for the call. A list that has just given none is skipped. */
  #pickFirst(
    pools: readonly Pool[],
    call: PickRequest,
    tried: readonly Server[],
  ): Server | undefined {
    let missed: readonly Server[] | undefined;
    for (const pool of pools) {
      const servers = this.host.roster.serversIn(pool);
      const server = servers === missed ? undefined : this.#pick(servers, call, tried);
      if (server) return server;
      missed = servers;
    }
    return undefined;
  }

  #pick(pool: readonly Server[], call: PickRequest, tried: readonly Server[]): Server | undefined {
    const narrowing = this.#narrowing;
    if (tried.length === 0) return narrowing.pick(pool, call, NONE, true);
    // Leaving a server out means copying the list, and in a long one the rule seldom hits it again.
    const drawn = pool.length > LONG_LIST ? narrowing.pick(pool, call, NONE, false) : undefined;
    if (drawn && !tried.some(({ id }) => id === drawn.id)) return drawn;
    return narrowing.pick(pool, call, tried, false);
  }
}
