import type { PickContext, Rule } from '../parts/contracts';
import { refuse } from '../picking/checked-parts';
import { haveSameItems, narrow } from '../servers/per-list';
import type { Server } from '../servers/server';
import type { RandomOption } from './draws';
import { RoundRobinRule } from './round-robin-rule';

export type ServerPredicate = (server: Server, context: PickContext) => boolean;

export interface PredicateBasedRuleOptions {
  readonly predicate: ServerPredicate;
  /** Tried in turn, each on the whole list, while too few servers pass. */
  readonly fallbacks?: readonly ServerPredicate[];
  /** How many are enough. Default 1. */
  readonly minServers?: number;
  /** Enough must also be more than this share of the list. Default 0. */
  readonly minFraction?: number;
  /** Chooses among those that pass. Default `RoundRobinRule`. */
  readonly rule?: Rule;
}

/** Chooses among the servers that pass a test. If none passes any test, all are eligible. */
export class PredicateBasedRule implements Rule {
  readonly waitForServerMs: number | undefined;
  readonly #predicates: readonly ServerPredicate[];
  readonly #rule: Rule;
  #eligible: readonly Server[] = [];

  constructor(private readonly options: PredicateBasedRuleOptions & RandomOption) {
    this.#predicates = [options.predicate, ...(options.fallbacks ?? [])];
    this.#rule = options.rule ?? new RoundRobinRule(options);
    this.waitForServerMs = this.#rule.waitForServerMs;
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const eligible = this.#select(servers, context);
    // The same servers stay the same array, so the inner rule keeps what it derived from it.
    if (!haveSameItems(eligible, this.#eligible)) this.#eligible = eligible;
    return this.#rule.choose(this.#eligible, context);
  }

  #select(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { minServers = 1, minFraction = 0 } = this.options;
    const enough = Math.max(minServers, Math.floor(servers.length * minFraction) + 1);
    let eligible = servers;
    for (const predicate of this.#predicates) {
      const passing = narrow(servers, (server) => verdict(predicate(server, context)));
      if (passing.length >= enough) return passing;
      if (passing.length > 0) eligible = passing;
    }
    return eligible;
  }
}

/** A promise would pass for true. */
function verdict(answer: unknown): boolean {
  if (answer instanceof Promise) refuse('a predicate must return true or false', answer);
  return Boolean(answer);
}
