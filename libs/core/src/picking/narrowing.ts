// Which servers a call may go to is the user's word, and is obeyed here. Which of them are fit for it
// is the picker's business, which hands in a pool.
import type { BalancingConfig } from '../options/balancing-options';
import type { CallOptions } from '../options/call-options';
import { lanesOf } from '../options/routing-options';
import type { PickContext, Rule, ServerListFilter } from '../parts/contracts';
import type { Roster } from '../health/roster';
import type { Reporter } from '../reporting/reporter';
import { Sublists } from '../servers/per-list';
import { matches, type Metadata, type Server } from '../servers/server';
import { CheckedFilter } from './checked-parts';
import { LaneLists } from './lane-lists';
import { ANSWERING } from './pools';
import { PreferenceCheck } from './preference-check';

/** What a pick needs to know of its call. */
export interface PickRequest extends Pick<CallOptions, 'key' | 'match' | 'prefer' | 'lane'> {
  readonly route?: string;
}

type SteeringConfig = Pick<BalancingConfig, 'match' | 'prefer' | 'lanes'>;

export interface NarrowingConfig extends SteeringConfig {
  readonly filter: ServerListFilter | readonly ServerListFilter[];
}

/** Whether the user has sent a call to some servers, and other calls of the service to others. */
export function isSteered(call: PickRequest, config: SteeringConfig): boolean {
  const { key, match, prefer = config.prefer, lane } = call;
  if (key !== undefined || match || prefer) return true;
  return lane !== undefined && lane !== (lanesOf(config)?.default ?? lane);
}

/** Narrows a pool to one server: `match`, not yet tried, the lane, `prefer`, each filter, and the rule. */
export class Narrowing {
  readonly #roster: Roster;
  readonly #filters: readonly CheckedFilter[];
  readonly #lanes: LaneLists | undefined;
  readonly #preferenceCheck: PreferenceCheck;
  readonly #statsOf: PickContext['statsOf'];
  readonly #matching = new Sublists();
  readonly #preferred = new Sublists();
  readonly #untried = new Sublists();
  /** What went into the filters in the last first attempt, then what came out of each. */
  readonly #trail: (readonly Server[])[] = [];

  constructor(
    { roster, reporter }: { readonly roster: Roster; readonly reporter: Reporter },
    private readonly config: NarrowingConfig,
    private readonly rule: Rule,
  ) {
    const lanes = lanesOf(config);
    this.#roster = roster;
    this.#filters = [config.filter].flat().map((part) => new CheckedFilter(part, reporter));
    this.#lanes = lanes && new LaneLists(lanes, roster, reporter);
    this.#preferenceCheck = new PreferenceCheck(reporter);
    this.#statsOf = (server) => roster.statsOf(server);
  }

  /** Only the pick for a first attempt is remembered, for the snapshot and for errors. */
  pick(
    pool: readonly Server[],
    call: PickRequest,
    tried: readonly Server[],
    isFirst: boolean,
  ): Server | undefined {
    const trail = isFirst ? this.#trail : [];
    const open = this.#open(pool, call, tried);
    const lanes = this.#lanes;
    if (!lanes) return this.#prefer(open, call, trail);

    lanes.checkSplit();
    const lane = call.lane ?? lanes.default;
    const own = lanes.serversIn(open, lane);
    const server = this.#prefer(own, call, trail);
    if (server || lane === lanes.default) return server;
    // A server that is only slower than another lane's keeps its calls: a wider pool will have it.
    const answering = this.#open(this.#roster.serversIn(ANSWERING), call, tried);
    if (own.length === 0 && lanes.serversIn(answering, lane).length > 0) return undefined;
    return this.#prefer(lanes.serversIn(open, lanes.default), call, trail);
  }

  /** For a server that was picked a while ago, and may since have been given other metadata. */
  allows(server: Server, call: PickRequest): boolean {
    return (
      matches(server, { ...this.config.match, ...call.match }) && this.#isInReach(server, call)
    );
  }

  /** Those of `servers` that the call could go to at all. */
  eligible(servers: readonly Server[], call: PickRequest): readonly Server[] {
    return this.#match(servers, call).filter((server) => this.#isInReach(server, call));
  }

  /** Why no listed server is eligible, if none is. */
  explainIneligible(call: PickRequest): string | undefined {
    const { all } = this.#roster;
    const matching = this.#match(all, call);
    if (matching.length > 0) return this.#lanes?.explainNone(matching, call.lane);
    const keys = Object.keys({ ...this.config.match, ...call.match }).join(', ');
    return `none of its ${all.length} servers has the metadata that "match" asks for (${keys})`;
  }

  /** Whether the last first attempt had no server even before the filters. */
  get wasEmpty(): boolean {
    return this.#trail[0]?.length === 0;
  }

  explainFiltered(): string {
    const filter = this.#filters[this.#trail.findIndex(({ length }) => length === 0) - 1];
    return `its ${filter?.name ?? 'filter'} allows none of its servers`;
  }

  /** Says why a healthy server gets less than its share, where that is the user's doing. */
  handicaps(): (server: Server) => string | undefined {
    const trail = this.#trail.map((servers) => new Set(servers));
    return (server) => {
      if (!matches(server, this.config.match)) return 'its metadata does not fit "match"';
      const ofLane = this.#lanes?.handicapOf(server);
      if (ofLane) return ofLane;
      if (!matches(server, this.config.prefer) && !trail[0]?.has(server))
        return 'its metadata does not fit "prefer"';
      const filter = this.#filters[trail.findIndex((kept) => !kept.has(server)) - 1];
      return filter && `the ${filter.name} left it out of the last pick`;
    };
  }

  #isInReach(server: Server, { lane }: PickRequest): boolean {
    return this.#lanes?.allows(server, lane) ?? true;
  }

  #open(pool: readonly Server[], call: PickRequest, tried: readonly Server[]): readonly Server[] {
    return this.#untried.without(this.#match(pool, call), tried);
  }

  #match(servers: readonly Server[], call: PickRequest): readonly Server[] {
    return narrowBy(this.#matching, servers, this.config.match, call.match);
  }

  #prefer(
    open: readonly Server[],
    call: PickRequest,
    trail: (readonly Server[])[],
  ): Server | undefined {
    const preferred = narrowBy(this.#preferred, open, this.config.prefer, call.prefer);
    if (preferred.length === 0 && open.length > 0)
      this.#preferenceCheck.missed(this.config.prefer, call.prefer, this.#roster.all);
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
    return servers.length === 0 ? undefined : this.rule.choose(servers, context);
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
