import type { Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import type { RandomOption } from './draws';

export class RandomRule implements Rule {
  constructor(private readonly options: RandomOption = {}) {}

  choose(servers: readonly Server[]): Server {
    const { random = Math.random } = this.options;
    return servers[Math.floor(random() * servers.length)]!;
  }
}
