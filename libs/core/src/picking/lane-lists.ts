import { quote } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import { laneOf, type Lanes, shownLaneOf } from '../routing/lanes';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { UNKNOWN_VALUE } from '../servers/unknown-value';
import { adviceFor } from './preference-check';

const NONE: readonly Server[] = Object.freeze([]);
/** Enough to spot a mistake in a message. */
const MOST_SHOWN = 5;

/** The servers of each lane. They are sorted once for each list, so a name from outside adds nothing. */
export class LaneLists {
  readonly default: string;
  readonly #byLane = perList((servers) => this.#sort(servers, UNKNOWN_VALUE));
  readonly #byLaneWithUnknown = perList((servers) => this.#sort(servers, this.default));
  #checked = NONE;

  constructor(
    private readonly lanes: Lanes,
    private readonly roster: { readonly all: readonly Server[] },
    private readonly reporter: Reporter,
  ) {
    this.default = lanes.default;
  }

  serversIn(servers: readonly Server[], lane: string): readonly Server[] {
    const byLane = this.#needsUnknown ? this.#byLaneWithUnknown : this.#byLane;
    return byLane(servers).get(lane) ?? NONE;
  }

  allows(server: Server, lane: string | undefined): boolean {
    const its = laneOf(server, this.lanes);
    return its === lane || its === this.default || (its === UNKNOWN_VALUE && this.#needsUnknown);
  }

  /** The reporter says the same words only once, however often the list changes. */
  checkSplit(): void {
    const { all } = this.roster;
    if (all === this.#checked || all.length === 0) return;
    this.#checked = all;
    for (const [lane, percent] of Object.entries(this.lanes.split ?? {})) {
      if (percent === 0 || lane === this.default || this.serversIn(all, lane).length > 0) continue;
      this.reporter.warn(
        `No server is in the lane ${quote(lane)} of "lanes.split", so its calls go to ${quote(this.default)}.` +
          adviceFor({ [this.lanes.key]: lane }, all),
      );
    }
  }

  /** Unset if one of `servers` could take a call of `lane`. */
  explainNone(servers: readonly Server[], lane = this.default): string | undefined {
    if (servers.some((server) => this.allows(server, lane))) return undefined;
    const own = lane === this.default ? '' : `the lane ${quote(lane)} or `;
    const present = [...new Set(servers.map((server) => shownLaneOf(server, this.lanes)))];
    const shown = present.slice(0, MOST_SHOWN).map(quote).join(', ');
    return `no server is in ${own}the default lane ${quote(this.default)}, and a call never goes to another (${shown})`;
  }

  handicapOf(server: Server): string | undefined {
    if (this.allows(server, undefined)) return undefined;
    if (laneOf(server, this.lanes) === UNKNOWN_VALUE) return 'its lane is not known';
    return `it gets only the calls of the lane ${quote(shownLaneOf(server, this.lanes))}`;
  }

  /**
   * A server whose lane is not known may be a canary, so it gets no calls. Once such servers outnumber
   * the default lane's, they join it: a registry's trouble must not leave a few servers with all calls.
   */
  get #needsUnknown(): boolean {
    const byLane = this.#byLane(this.roster.all);
    return (byLane.get(UNKNOWN_VALUE) ?? NONE).length > (byLane.get(this.default) ?? NONE).length;
  }

  #sort(servers: readonly Server[], laneOfUnknown: string): Map<string, readonly Server[]> {
    const byLane = new Map<string, Server[]>();
    for (const server of servers) {
      const its = laneOf(server, this.lanes);
      const lane = its === UNKNOWN_VALUE ? laneOfUnknown : its;
      if (!byLane.get(lane)?.push(server)) byLane.set(lane, [server]);
    }
    // A list that is all one lane stays the same array, which keeps what was derived from it.
    return new Map(
      [...byLane].map(([lane, its]) => [lane, byLane.size === 1 ? servers : Object.freeze(its)]),
    );
  }
}
