import type { PickContext, Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import { cheapestOfDraws, type DrawOptions, type RandomOption, weightOf } from './draws';

/** With two draws and 3 of 10 servers slow, 1 pick in 15 would see only slow ones. */
const DEFAULT_DRAWS = 4;

/** Dearer than any measured server, so that an unmeasured one gets one call at a time. */
const UNMEASURED_MS = 1e9;

/** Of a few servers drawn at random, the one whose latency times load is lowest. */
export class PeakEwmaRule implements Rule {
  constructor(private readonly options: DrawOptions & RandomOption = {}) {}

  choose(servers: readonly Server[], context: PickContext): Server {
    const { draws = DEFAULT_DRAWS, random = Math.random } = this.options;
    return cheapestOfDraws(servers, draws, random, (server) => {
      const { peakLatencyMs, inFlight } = context.statsOf(server);
      if (peakLatencyMs === undefined) return inFlight * UNMEASURED_MS;
      return (peakLatencyMs * (inFlight + 1)) / weightOf(server);
    });
  }
}
