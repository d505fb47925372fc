import type { PickContext, Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import { cheapestOfDraws, type DrawOptions, type RandomOption, weightOf } from './draws';

/** Of two servers drawn at random, the one with fewer calls in flight for its weight. */
export class LeastRequestRule implements Rule {
  constructor(private readonly options: DrawOptions & RandomOption = {}) {}

  choose(servers: readonly Server[], context: PickContext): Server {
    const { draws = 2, random = Math.random } = this.options;
    return cheapestOfDraws(servers, draws, random, (server, isFirstDraw) => {
      const { inFlight, consecutiveFailures } = context.statsOf(server);
      // A server that fails at once is never busy, so it may keep its draw but not take another's.
      return consecutiveFailures > 0 && !isFirstDraw ? Infinity : inFlight / weightOf(server);
    });
  }
}
