import type { Clock, Random } from '../../../base/src/door';
import type { Pool, Roster } from '../health/roster';
import type { BalancingConfig } from '../options/balancing-options';
import type { Rule } from '../parts/contracts';
import type { Reporter } from '../reporting/reporter';
import { Sublists } from '../servers/per-list';
import type { Server } from '../servers/server';
import type { Relief } from '../weighing/relief';
import { CheckedRule } from './checked-parts';
import { Narrowing, type NarrowingConfig, type PickRequest } from './narrowing';
import {
  ADMITTED,
  KEYED,
  LISTED,
  type Probe,
  RESPONSIVE,
  SOUND,
  SOUND_AND_LISTED,
  WEIGHED,
} from './pools';
import { SlowStart } from './slow-start';
import { warnOfUnusedWeights } from './unused-weights';

const NONE: readonly Server[] = Object.freeze([]);
/** In a longer list, drawing again is cheaper than copying the list without one server. */
const LONG_LIST = 100;

/** If fewer calls than one in this many can be repeated, a trial does not wait for one. */
const RARE = 100;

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
  readonly mechanisms: {
    readonly outliers?: { readonly hasDoubts: boolean };
    readonly relief: Relief;
  };
}

/** Decides by their health which servers a call is offered, and has them narrowed to one. */
export class Picker {
  readonly #narrowing: Narrowing;
  readonly #slowStart: SlowStart | undefined;
  readonly #included = new Sublists();
  readonly #undrained = new Sublists();
  #weighed = NONE;
  #picksSinceRepeatable = Infinity;

  constructor(
    private readonly host: PickerHost,
    readonly config: PickerConfig,
  ) {
    const rule = new CheckedRule(config.rule, host.reporter);
    if (config.slowStartMs) this.#slowStart = new SlowStart(rule, config.slowStartMs, host);
    this.#narrowing = new Narrowing(host, config, this.#slowStart ?? rule);
  }

  /** For a first attempt, which probes a doubted server as often as that server's weight says. */
  healthy(call: PickRequest, probe: Probe = 'none'): Server | undefined {
    const { roster, reporter, mechanisms } = this.host;
    if (this.#weighed !== roster.all)
      warnOfUnusedWeights(this.config.rule, (this.#weighed = roster.all), reporter);
    if (probe !== 'none')
      this.#picksSinceRepeatable = probe === 'once' ? this.#picksSinceRepeatable + 1 : 0;
    if (!mechanisms.outliers?.hasDoubts) return this.#pick(roster.healthy, call, NONE);
    const isSpared = probe === 'once' && this.#picksSinceRepeatable < RARE;
    return this.#pickFirst(this.#poolsOf(call, isSpared ? 'spared' : probe), call, NONE);
  }

  /** For a hedge, which is of no use on another server that is in doubt or on trial. */
  sound(call: PickRequest, tried: readonly Server[]): Server | undefined {
    return this.#pickFirst([SOUND_AND_LISTED, SOUND], call, tried);
  }

  /** For a retry: a sound server, or else any that is healthy, and a listed one before either. */
  next(call: PickRequest, tried: readonly Server[]): Server | undefined {
    return (
      this.#pickFirst([SOUND_AND_LISTED, LISTED, SOUND], call, tried) ??
      this.#pick(this.host.roster.healthy, call, tried)
    );
  }

  /** For a retry that has a bad answer in hand: a sick server that would not leave it waiting in vain. */
  reviving(call: PickRequest, tried: readonly Server[]): Server | undefined {
    return this.#pickFirst([this.#failsFast ? ADMITTED : RESPONSIVE], call, tried);
  }

  /** For when no healthy server is left. A drained one is called only if all are, and not retried on. */
  sick(call: PickRequest, tried = NONE): Server | undefined {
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

  /** Why a list that has servers gave none. */
  explainNone(call: PickRequest): string {
    const narrowing = this.#narrowing;
    const ineligible = narrowing.explainIneligible(call);
    if (ineligible) return ineligible;
    if (narrowing.eligible(this.#notExcluded, call).length === 0)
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

  /** The later ones are wider, for when an earlier one has no server for the call. */
  #poolsOf({ key }: PickRequest, probe: Probe): readonly Pool[] {
    const { mechanisms, random } = this.host;
    return key === undefined
      ? WEIGHED[probe].slice(mechanisms.relief.drawHalvings(random))
      : [KEYED];
  }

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
