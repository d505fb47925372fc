import type { Clock, Random } from '../../../base/src/door';
import type { Pool, Roster } from '../health/roster';
import type { BalancingConfig } from '../options/balancing-options';
import type { CallOptions } from '../options/call-options';
import type { PickContext, Rule, ServerListFilter } from '../parts/contracts';
import type { Reporter } from '../reporting/reporter';
import { Sublists } from '../servers/per-list';
import { matches, type Metadata, type Server } from '../servers/server';
import type { Relief } from '../weighing/relief';
import { CheckedFilter, CheckedRule } from './checked-parts';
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
import { PreferenceCheck } from './preference-check';
import { SlowStart } from './slow-start';
import { warnOfUnusedWeights } from './unused-weights';

const NONE: readonly Server[] = Object.freeze([]);
/** In a longer list, drawing again is cheaper than copying the list without one server. */
const LONG_LIST = 100;

/** If fewer calls than one in this many can be repeated, a trial does not wait for one. */
const RARE = 100;

/** What a pick needs to know of its call. */
export interface PickRequest extends Pick<CallOptions, 'key' | 'match' | 'prefer'> {
  readonly route?: string;
}

export interface PickerConfig extends Pick<
  BalancingConfig,
  'match' | 'prefer' | 'slowStartMs' | 'circuitBreaker'
> {
  readonly rule: Rule;
  readonly filter: ServerListFilter | readonly ServerListFilter[];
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

/** Narrows a list to one server: metadata match, not yet tried, preferred, each filter, and the rule. */
export class Picker {
  readonly #rule: Rule;
  readonly #slowStart: SlowStart | undefined;
  readonly #filters: readonly CheckedFilter[];
  readonly #preferenceCheck: PreferenceCheck;
  readonly #statsOf: PickContext['statsOf'];
  readonly #matching = new Sublists();
  readonly #preferred = new Sublists();
  readonly #untried = new Sublists();
  readonly #included = new Sublists();
  readonly #undrained = new Sublists();
  /** What went into the filters in the last first attempt, then what came out of each. */
  readonly #trail: (readonly Server[])[] = [];
  #weighed = NONE;
  #picksSinceRepeatable = Infinity;

  constructor(
    private readonly host: PickerHost,
    readonly config: PickerConfig,
  ) {
    const { roster, reporter } = host;
    const rule = new CheckedRule(config.rule, reporter);
    if (config.slowStartMs) this.#slowStart = new SlowStart(rule, config.slowStartMs, host);
    this.#rule = this.#slowStart ?? rule;
    this.#filters = [config.filter].flat().map((part) => new CheckedFilter(part, reporter));
    this.#preferenceCheck = new PreferenceCheck(reporter);
    this.#statsOf = (server) => roster.statsOf(server);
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

  /** Why a list that has servers gave none. */
  explainNone(call: PickRequest): string {
    const { all } = this.host.roster;
    if (this.#match(all, call).length > 0 && this.#match(this.#notExcluded, call).length === 0)
      return 'every server that could take the call is listed in "exclude"';
    if (this.#match(all, call).length === 0) {
      const keys = Object.keys({ ...this.config.match, ...call.match }).join(', ');
      return `none of its ${all.length} servers has the metadata that "match" asks for (${keys})`;
    }
    if (this.#failsFast && this.#trail[0]?.length === 0) {
      return `none of its ${all.length} servers is healthy, and "circuitBreaker.failFast" is set`;
    }
    const filter = this.#filters[this.#trail.findIndex(({ length }) => length === 0) - 1];
    return `its ${filter?.name ?? 'filter'} allows none of its servers`;
  }

  /** Says why a healthy server gets less than its share, where that is not the rule's doing. */
  handicaps(): (server: Server) => string | undefined {
    const trail = this.#trail.map((servers) => new Set(servers));
    return (server) => {
      if (!matches(server, this.config.match)) return 'its metadata does not fit "match"';
      const { prefer } = this.config;
      if (!matches(server, prefer) && !trail[0]?.has(server))
        return 'its metadata does not fit "prefer"';
      const filter = this.#filters[trail.findIndex((kept) => !kept.has(server)) - 1];
      if (filter) return `the ${filter.name} left it out of the last pick`;
      const warmth = this.#slowStart?.warmthOf(server) ?? 1;
      return warmth < 1 ? `it is in slow start, at ${Math.round(warmth * 100)}%` : undefined;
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
    if (tried.length === 0) return this.#narrow(pool, call, NONE, this.#trail);
    // Leaving a server out means copying the list, and in a long one the rule seldom hits it again.
    const drawn = pool.length > LONG_LIST ? this.#narrow(pool, call, NONE, []) : undefined;
    if (drawn && !tried.some(({ id }) => id === drawn.id)) return drawn;
    return this.#narrow(pool, call, tried, []);
  }

  #narrow(
    pool: readonly Server[],
    call: PickRequest,
    tried: readonly Server[],
    trail: (readonly Server[])[],
  ): Server | undefined {
    const open = this.#untried.without(this.#match(pool, call), tried);
    const preferred = narrowBy(this.#preferred, open, this.config.prefer, call.prefer);
    if (preferred.length === 0 && open.length > 0)
      this.#preferenceCheck.missed(this.config.prefer, call.prefer, this.host.roster.all);
    const server = this.#choose(preferred, call, trail);
    return server ?? (preferred === open ? undefined : this.#choose(open, call, trail));
  }

  #choose(
    among: readonly Server[],
    { key, route }: PickRequest,
    trail: (readonly Server[])[],
  ): Server | undefined {
    const context: PickContext = { statsOf: this.#statsOf, key, route };
    let servers = (trail[0] = among);
    for (let index = 0; index < this.#filters.length; index++) {
      if (servers.length > 0) servers = this.#filters[index]!.filter(servers, context);
      trail[index + 1] = servers;
    }
    return servers.length === 0 ? undefined : this.#rule.choose(servers, context);
  }

  #match(servers: readonly Server[], call: PickRequest): readonly Server[] {
    return narrowBy(this.#matching, servers, this.config.match, call.match);
  }
}

/** Those with the metadata that the service asks for, and over that the call. */
function narrowBy(
  sublists: Sublists,
  servers: readonly Server[],
  ofService: Metadata | undefined,
  ofCall: Metadata | undefined,
): readonly Server[] {
  if (!ofCall && !ofService) return servers;
  const wanted = ofCall ? { ...ofService, ...ofCall } : ofService;
  return sublists.get(servers, ofCall && JSON.stringify(ofCall), (server) =>
    matches(server, wanted),
  );
}
