import type { Rule } from '../parts/contracts';
import { describe, PART, type Injected } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { type Turn, turnPerList } from './turns';

/** Takes the servers in turn, from a random start. */
export class RoundRobinRule implements Rule {
  static readonly [PART] = describe('rule', 'RoundRobinRule', {});
  /** @internal */
  readonly ignoresWeights: boolean = true;
  readonly #turnOf: (servers: readonly Server[]) => Turn;

  constructor({ random = Math.random }: Injected = {}) {
    this.#turnOf = turnPerList(random);
  }

  choose(servers: readonly Server[]): Server {
    const turn = this.#turnOf(servers);
    const index = turn.next % servers.length;
    turn.next = index + 1;
    return servers[index]!;
  }
}

export { RoundRobinRule as ClientConfigEnabledRoundRobinRule };
