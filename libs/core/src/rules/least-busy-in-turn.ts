// The servers take turns, but one that has clearly more of our calls waiting than a peer swaps its
// turn with that peer. This cannot run away: calls that come one at a time or all at once still split
// evenly, and a server that fails at once, and so always looks idle, gets only its own turns.
import type { Random } from '../../../base/src/door';
import { shedsMore } from '../health/trouble';
import type { PickContext, Rule } from '../parts/contracts';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import type { LiveStats } from '../stats/live-stats';
import { RouteMap } from '../stats/routes';
import { type Turn, turnPerList } from './turns';

/** Among dozens of calls in flight, a difference of a few is chance and no queue. */
const CLEARLY_MORE = 1.2;
/** Bounds the cost of a pick. Most fleets are smaller, and among so many one is idle even at 90% load. */
const MAX_COMPARED = 64;
/** Half of what one bad answer adds to `badShare`. */
const BAD_SHARE_TOLERANCE = 0.05;
/**
 * Calls that repeat in step with the turns would keep each route on one server, which then has no peer
 * to be compared with. Chance seldom gives so long a run, and a route's history holds several.
 */
const LONGEST_RUN = 16;

/** The server that got a route's latest calls, and how many in a row. */
interface Run {
  server: Server | undefined;
  calls: number;
}

/** What the default rule does within the zones that it keeps. */
export class LeastBusyInTurn implements Rule {
  /** @internal */
  readonly ignoresWeights: boolean = true;
  /** @internal */
  readonly runsOwnCode: boolean = false;
  readonly #turnOf: (servers: readonly Server[]) => Turn;
  readonly #orderOf = perList((servers) => [...servers]);
  readonly #runs = new RouteMap<Run>(() => ({ server: undefined, calls: 0 }));
  /** Set when one server has had `LONGEST_RUN` of a route's calls in a row. */
  #isInStep = false;

  constructor(random: Random) {
    this.#turnOf = turnPerList(random);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const turn = this.#turnOf(servers);
    const order = this.#orderOf(servers);
    const due = turn.next % order.length;
    if (due === 0 && this.#isInStep) this.#rotate(order);
    const best = leastBusy(order, due, context);
    const chosen = order[best]!;
    order[best] = order[due]!;
    turn.next = due + 1;
    if (context.route !== undefined) this.#count(this.#runs.of(context.route), chosen);
    return (order[due] = chosen);
  }

  #count(run: Run, chosen: Server): void {
    run.calls = run.server === chosen ? run.calls + 1 : 1;
    run.server = chosen;
    if (run.calls % LONGEST_RUN === 0) this.#isInStep = true;
  }

  /** Done between two rounds, so that each server still gets one turn in each. */
  #rotate(order: Server[]): void {
    order.push(order.shift()!);
    this.#isInStep = false;
  }
}

/** Returns the place of the server that takes the turn at `due`. */
function leastBusy(order: readonly Server[], due: number, context: PickContext): number {
  const own = context.statsOf(order[due]!) as LiveStats;
  const compared = Math.min(order.length, MAX_COMPARED);
  let best = due;
  let least = own.pending;
  for (let step = 1; step < compared && least > 0; step++) {
    const at = (due + step) % order.length;
    const other = context.statsOf(order[at]!) as LiveStats;
    if (other.pending >= least || losesMore(other, own)) continue;
    best = at;
    least = other.pending;
  }
  return own.pending > CLEARLY_MORE * least ? best : due;
}

/** Speed never outranks loss: a server that fails or sheds calls looks idle for that very reason. */
function losesMore(other: LiveStats, own: LiveStats): boolean {
  return (
    other.badShare > own.badShare + BAD_SHARE_TOLERANCE || shedsMore(other.shedRate, own.shedRate)
  );
}
