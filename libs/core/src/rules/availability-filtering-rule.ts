import { kind } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type PartInit } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { RoundRobinRule } from './round-robin-rule';

const OPTIONS = {
  /** A server with this many calls in flight is passed over. Default: no limit. */
  activeRequestLimit: kind.numberFrom(1),
};

/** Round robin past the servers that are at their limit, unless all are. */
export class AvailabilityFilteringRule implements Rule {
  static readonly [PART] = describe('rule', 'AvailabilityFilteringRule', OPTIONS);
  /** @internal */
  readonly ignoresWeights: boolean = true;
  readonly #limit: number;
  readonly #turns: RoundRobinRule;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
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
