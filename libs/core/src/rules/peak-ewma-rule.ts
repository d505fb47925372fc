import { byDefault, kind } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type PartConfig, type PartInit, resolvePart } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { cheapestOfDraws, weightOf } from './draws';

const OPTIONS = {
  /** How many servers are compared in each pick. Default 4: with 2, and 3 of 10 slow, 1 pick in 15 would see only slow ones. */
  draws: byDefault(4, kind.integerFrom(1, 64)),
};

/** Dearer than any measured server, so that an unmeasured one gets one call at a time. */
const UNMEASURED_MS = 1e9;

/** Of a few servers drawn at random, the one whose latency times load is lowest. */
export class PeakEwmaRule implements Rule {
  static readonly [PART] = describe('rule', 'PeakEwmaRule', OPTIONS);
  readonly #config: PartConfig<typeof OPTIONS>;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#config = resolvePart(OPTIONS, options);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const { draws, random } = this.#config;
    return cheapestOfDraws(servers, draws, random, (server) => {
      const { peakLatencyMs, inFlight } = context.statsOf(server);
      if (peakLatencyMs === undefined) return inFlight * UNMEASURED_MS;
      return (peakLatencyMs * (inFlight + 1)) / weightOf(server);
    });
  }
}
