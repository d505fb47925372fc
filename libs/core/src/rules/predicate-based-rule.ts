import {
  byDefault,
  kind,
  type Plain,
  required,
  type Schema,
  type WithRequired,
} from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, type Injected, PART, type PartConfig, resolvePart } from '../parts/descriptor';
import { innerRule, refuse } from '../parts/roles';
import { haveSameItems, narrow } from '../servers/per-list';
import type { Server } from '../servers/server';
import { RoundRobinRule } from './round-robin-rule';

/** Tells whether `PredicateBasedRule` may choose a server. */
export type ServerPredicate = (server: Server, context: PickContext) => boolean;

const aPredicate = kind.aFunction as Schema<ServerPredicate>;

const OPTIONS = {
  /** Chooses among those that pass. Default `RoundRobinRule`. */
  rule: innerRule,
  /** Whether a server is eligible. Required. */
  predicate: required(aPredicate),
  /** Tried in turn, each on the whole list, while too few servers pass. Default: none. */
  fallbacks: kind.listOf(aPredicate),
  /** How many are enough. Default 1. */
  minServers: byDefault(1, kind.integerFrom(1)),
  /** Enough must also be more than this share of the list. Default 0. */
  minFraction: byDefault(0, kind.fraction),
};

/** Chooses among the servers that pass a test. If none passes any test, all are eligible. */
export class PredicateBasedRule implements Rule {
  static readonly [PART] = describe('rule', 'PredicateBasedRule', OPTIONS);
  readonly waitForServerMs: number | undefined;
  /** @internal */
  readonly runsOwnCode: boolean = true;
  readonly #predicates: readonly ServerPredicate[];
  readonly #rule: Rule;
  readonly #config: PartConfig<typeof OPTIONS>;
  #eligible: readonly Server[] = [];

  constructor(options: Plain<WithRequired<typeof OPTIONS> & Injected>) {
    this.#config = resolvePart(OPTIONS, options);
    this.#predicates = [options.predicate, ...(options.fallbacks ?? [])];
    this.#rule = options.rule ?? new RoundRobinRule(options);
    this.waitForServerMs = this.#rule.waitForServerMs;
  }

  /** @internal */
  get ignoresWeights(): boolean {
    return this.#rule.ignoresWeights === true;
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    const eligible = this.#select(servers, context);
    // The same servers stay the same array, so the inner rule keeps what it derived from it.
    if (!haveSameItems(eligible, this.#eligible)) this.#eligible = eligible;
    return this.#rule.choose(this.#eligible, context);
  }

  #select(servers: readonly Server[], context: PickContext): readonly Server[] {
    const { minServers, minFraction } = this.#config;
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
