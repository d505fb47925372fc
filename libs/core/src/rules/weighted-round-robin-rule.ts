import type { Rule } from '../parts/contracts';
import { describe, PART, type Injected } from '../parts/descriptor';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { weightOf } from './draws';

interface Account {
  readonly server: Server;
  /** In picks, not in weight, so that a debt from a heavier list does not outlast it. */
  credit: number;
}

/**
 * Takes turns in proportion to weight, spread out: 5, 1, 1 gives a a b a c a a.
 * At each pick every server earns its share of one pick, and the richest pays for it.
 */
export class WeightedRoundRobinRule implements Rule {
  static readonly [PART] = describe('rule', 'WeightedRoundRobinRule', {});
  readonly #accounts = new WeakMap<Server, Account>();
  readonly #earnersOf = perList((servers) => {
    const total = servers.reduce((sum, server) => sum + weightOf(server), 0);
    return servers.map((server) => {
      const share = weightOf(server) / total;
      return { share, account: this.#accountOf(server, share) };
    });
  });

  constructor(private readonly options: Injected = {}) {}

  choose(servers: readonly Server[]): Server {
    const earners = this.#earnersOf(servers);
    let richest = earners[0]!.account;
    for (const { account, share } of earners) {
      account.credit += share;
      if (account.credit > richest.credit) richest = account;
    }
    richest.credit--;
    return richest.server;
  }

  /** A random opening balance keeps clients from moving in step. */
  #accountOf(server: Server, share: number): Account {
    const { random = Math.random } = this.options;
    const account = this.#accounts.get(server) ?? { server, credit: random() * share };
    this.#accounts.set(server, account);
    return account;
  }
}
