import { kind } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type PartInit } from '../parts/descriptor';
import { innerRule } from '../parts/roles';
import { hashText, hashToUnit } from '../servers/hash';
import { perList } from '../servers/per-list';
import type { Server } from '../servers/server';
import { weightOf } from './draws';
import { RoundRobinRule } from './round-robin-rule';

const OPTIONS = {
  /** Chooses for a call without a key. Default `RoundRobinRule`. */
  rule: innerRule,
  /** A server with this many times its share of the calls in flight is passed over. Default: none. */
  loadFactor: kind.numberFrom(1),
};

/**
 * Rendezvous hashing: each key ranks the servers in an order of its own. When a server goes, or has
 * been tried, its keys move to their runners-up and no other key moves.
 */
export class ConsistentHashRule implements Rule {
  static readonly [PART] = describe('rule', 'ConsistentHashRule', OPTIONS);
  readonly waitForServerMs: number | undefined;
  readonly #loadFactor: number | undefined;
  readonly #keyless: Rule;
  readonly #hashesOf = perList((servers) => Int32Array.from(servers, ({ id }) => hashText(id)));

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#loadFactor = options.loadFactor;
    this.#keyless = options.rule ?? new RoundRobinRule(options);
    this.waitForServerMs = this.#keyless.waitForServerMs;
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    if (context.key === undefined) return this.#keyless.choose(servers, context);
    const keyHash = hashText(context.key);
    const hashes = this.#hashesOf(servers);
    const hasRoom = this.#roomCheck(servers, context);
    let best = servers[0]!;
    let highest = -Infinity;
    for (let index = 0; index < servers.length; index++) {
      const server = servers[index]!;
      const score = -weightOf(server) / Math.log(hashToUnit(keyHash, hashes[index]!));
      if (score > highest && hasRoom(server)) {
        best = server;
        highest = score;
      }
    }
    return best;
  }

  /** This call counts towards the total, so at least one server always has room. */
  #roomCheck(servers: readonly Server[], context: PickContext): (server: Server) => boolean {
    if (this.#loadFactor === undefined) return () => true;
    let calls = 1;
    let weight = 0;
    for (const server of servers) {
      calls += context.statsOf(server).inFlight;
      weight += weightOf(server);
    }
    const allowedPerWeight = (this.#loadFactor * calls) / weight;
    return (server) => context.statsOf(server).inFlight < allowedPerWeight * weightOf(server);
  }
}
