import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type Injected } from '../parts/descriptor';
import type { Server } from '../servers/server';
import { type Turn, turnPerList } from './turns';

/** The server with the fewest calls in flight, of all. Ties go round. */
export class BestAvailableRule implements Rule {
  static readonly [PART] = describe('rule', 'BestAvailableRule', {});
  /** @internal */
  readonly ignoresWeights: boolean = true;
  readonly #turnOf: (servers: readonly Server[]) => Turn;

  constructor({ random = Math.random }: Injected = {}) {
    this.#turnOf = turnPerList(random);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const turn = this.#turnOf(servers);
    let best = 0;
    let fewest = Infinity;
    for (let step = 0; step < servers.length && fewest > 0; step++) {
      const index = (turn.next + step) % servers.length;
      const { inFlight, consecutiveFailures } = context.statsOf(servers[index]!);
      // A server that fails at once would always look idle. It may win only when it is first in turn.
      if (inFlight < fewest && (step === 0 || consecutiveFailures === 0)) {
        best = index;
        fewest = inFlight;
      }
    }
    turn.next = best + 1;
    return servers[best]!;
  }
}
