import { byDefault, integerFrom } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import {
  configOfPart,
  describe,
  DESCRIPTOR,
  type PartConfig,
  type PartInit,
} from '../parts/descriptor';
import type { Server } from '../servers/server';
import { cheapestOfDraws, weightOf } from './draws';

const OPTIONS = {
  /** How many servers are compared in each pick. Default 2. */
  draws: byDefault(2, integerFrom(1, 64)),
};

/** Of two servers drawn at random, the one with fewer calls in flight for its weight. */
export class LeastRequestRule implements Rule {
  static readonly [DESCRIPTOR] = describe('rule', 'LeastRequestRule', OPTIONS);
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = configOfPart(OPTIONS, options);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const { draws, random } = this.#config;
    return cheapestOfDraws(servers, draws, random, (server, isFirstDraw) => {
      const { inFlight, consecutiveFailures } = context.statsOf(server);
      // A server that fails at once looks idle. It wins only if drawn first, so it gains no calls.
      return consecutiveFailures > 0 && !isFirstDraw ? Infinity : inFlight / weightOf(server);
    });
  }
}
