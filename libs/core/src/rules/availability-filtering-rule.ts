import type { PickContext, Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import type { RandomOption } from './draws';
import { RoundRobinRule } from './round-robin-rule';

export interface AvailabilityFilteringRuleOptions {
  /** A server with this many calls in flight is passed over. Default: no limit. */
  readonly activeRequestLimit?: number;
}

/** Round robin past the servers that are at their limit, unless all are. */
export class AvailabilityFilteringRule implements Rule {
  readonly #limit: number;
  readonly #turns: RoundRobinRule;

  constructor(options: AvailabilityFilteringRuleOptions & RandomOption = {}) {
    this.#limit = options.activeRequestLimit ?? Infinity;
    this.#turns = new RoundRobinRule(options);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    for (let left = servers.length; left > 0; left--) {
      const server = this.#turns.choose(servers);
      if (context.statsOf(server).inFlight < this.#limit) return server;
    }
    return this.#turns.choose(servers);
  }
}
