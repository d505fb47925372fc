// Pick. The servers take turns, but one that has clearly more of our calls waiting than a peer swaps
// its turn with that peer. This cannot run away: calls that come one at a time or all at once still
// split evenly, and a server that fails at once, and so always looks idle, gets only its own turns.
import type { Random } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import type { LiveStats } from '../stats/live-stats';
import { type Turn, turnPerList } from './turns';

/** Among dozens of calls in flight, a difference of a few is chance and no queue. */
const CLEARLY_MORE = 1.2;
/** All servers of most fleets, and so many that one is idle even at 90% load. It bounds a pick's cost. */
const MOST_COMPARED = 64;
/** Half of what one bad answer adds to `badShare`. */
const BAD_SHARE_TOLERANCE = 0.05;

/** What the default rule does within the zones that it keeps. */
export class LeastBusyInTurn implements Rule {
  /** @internal */
  readonly ignoresWeights: boolean = true;
  readonly #turnOf: (servers: readonly Server[]) => Turn;
  readonly #orderOf = perList((servers) => [...servers]);

  constructor(random: Random) {
    this.#turnOf = turnPerList(random);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const turn = this.#turnOf(servers);
    const order = this.#orderOf(servers);
    const due = turn.next % order.length;
    const best = leastBusy(order, due, context);
    const chosen = order[best]!;
    order[best] = order[due]!;
    turn.next = due + 1;
    return (order[due] = chosen);
  }
}

/** Returns the place of the server that takes the turn at `due`. */
function leastBusy(order: readonly Server[], due: number, context: PickContext): number {
  const own = context.statsOf(order[due]!) as LiveStats;
  const compared = Math.min(order.length, MOST_COMPARED);
  let best = due;
  let least = own.pending;
  for (let step = 1; step < compared && least > 0; step++) {
    const at = (due + step) % order.length;
    const { pending, badShare } = context.statsOf(order[at]!) as LiveStats;
    if (pending >= least || badShare > own.badShare + BAD_SHARE_TOLERANCE) continue;
    best = at;
    least = pending;
  }
  return own.pending > CLEARLY_MORE * least ? best : due;
}
