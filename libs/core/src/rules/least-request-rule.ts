import { byDefault, kind } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { cheapestOfDraws, weightOf } from './draws';

const OPTIONS = {
  /** How many servers are compared in each pick. Default 2. */
  draws: byDefault(2, kind.integerFrom(1, 64)),
};

/** Of two servers drawn at random, the one with fewer calls in flight for its weight. */
export class LeastRequestRule implements Rule {
  static readonly [PART] = describe('rule', 'LeastRequestRule', OPTIONS);
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = resolvePart(OPTIONS, options);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const { draws, random } = this.#config;
    return cheapestOfDraws(servers, draws, random, (server, isFirstDraw) => {
      const { inFlight, consecutiveFailures } = context.statsOf(server);
      // A server that fails at once would always look idle. It may win only as the first draw.
      return consecutiveFailures > 0 && !isFirstDraw ? Infinity : inFlight / weightOf(server);
    });
  }
}
