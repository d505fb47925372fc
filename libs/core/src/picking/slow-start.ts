import type { Clock, Random } from '../../../base/src/door';
import type { Roster } from '../health/roster';
import type { PickContext, Rule } from '../parts/contracts';
import { hashText, hashToUnit } from '../servers/hash';
import { perList, Sublists } from '../servers/per-list';
import type { Server } from '../servers/server';

const LEAST_WARMTH = 0.1;
const MAX_REDRAWS = 16;

/** Lets a cold server turn down part of its picks, which ramps it up under any rule. */
export class SlowStart implements Rule {
  readonly #sublists = new Sublists();
  readonly #eldestOf = perList((servers) =>
    servers.reduce((a, b) => (this.#coldAt(b) < this.#coldAt(a) ? b : a)),
  );

  constructor(
    private readonly rule: Rule,
    private readonly rampMs: number,
    private readonly host: { roster: Roster; clock: Clock; random: Random },
  ) {}

  choose(servers: readonly Server[], context: PickContext): Server {
    const redraws = Math.min(MAX_REDRAWS, servers.length - 1);
    const declined: Server[] = [];
    let server = this.rule.choose(servers, context);
    while (declined.length < redraws && this.#declines(server, servers, context)) {
      declined.push(server);
      server = this.rule.choose(servers, context);
      // Making a shorter list costs a pass over the servers, so it is kept for a rule that insists.
      if (declined.includes(server)) {
        server = this.rule.choose(this.#sublists.without(servers, declined), context);
      }
    }
    return server;
  }

  /** From 0.1 to 1. */
  warmthOf(server: Server): number {
    const age = this.host.clock.now() - this.#coldAt(server);
    return Math.min(1, Math.max(LEAST_WARMTH, age / this.rampMs));
  }

  /** Warmth counts against the warmest, as there is no sparing servers that are all equally cold. */
  #declines(server: Server, servers: readonly Server[], { key }: PickContext): boolean {
    const warmth = this.warmthOf(server);
    if (warmth === 1) return false;
    // By the key, if there is one, so that a key moves to the new server once and stays there.
    const draw = key === undefined ? this.host.random() : hashToUnit(hashText(server.id + key), 0);
    return draw * this.warmthOf(this.#eldestOf(servers)) >= warmth;
  }

  #coldAt(server: Server): number {
    return this.host.roster.memberOf(server).coldAt;
  }
}
