import type { Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import type { RandomOption } from './draws';
import { type Turn, turnPerList } from './turns';

/** Takes the servers in turn, from a random start. */
export class RoundRobinRule implements Rule {
  readonly #turnOf: (servers: readonly Server[]) => Turn;

  constructor({ random = Math.random }: RandomOption = {}) {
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
