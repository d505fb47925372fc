import type { Rule } from '../parts/contracts';
import { describe, PART, type Injected } from '../parts/descriptor';
import type { Server } from '../servers/server';

/** Any server, with equal chances. */
export class RandomRule implements Rule {
  static readonly [PART] = describe('rule', 'RandomRule', {});
  /** @internal */
  readonly ignoresWeights: boolean = true;

  constructor(private readonly options: Injected = {}) {}

  choose(servers: readonly Server[]): Server {
    const { random = Math.random } = this.options;
    return servers[Math.floor(random() * servers.length)]!;
  }
}
