// A user's rule or filter may throw, or return anything. These hold it to its contract.
import type { PickContext, Rule, ServerListFilter } from '../parts/contracts';
import { describePart } from '../parts/descriptor';
import { refuse } from '../parts/roles';
import type { Reporter } from '../reporting/reporter';
import { haveSameItems, perList } from '../servers/per-list';
import type { Server } from '../servers/server';

const SHORT_LIST = 16;
const setOf = perList((servers) => new Set<unknown>(servers));

function contains(servers: readonly Server[], value: unknown): value is Server {
  if (servers.length <= SHORT_LIST) return servers.includes(value as Server);
  return setOf(servers).has(value);
}

export class CheckedRule {
  constructor(
    private readonly rule: Rule,
    private readonly reporter: Reporter,
  ) {}

  choose(servers: readonly Server[], context: PickContext): Server {
    try {
      const chosen: unknown = this.rule.choose(servers, context);
      if (contains(servers, chosen)) return chosen;
      return refuse('choose() must return one of the servers it was given', chosen);
    } catch (error) {
      throw this.reporter.partFailed(describePart('rule', this.rule), error);
    }
  }
}

export class CheckedFilter {
  readonly name: string;
  /** The last checked result for each list, which is handed on again while it is the same. */
  readonly #results = new WeakMap<readonly Server[], readonly Server[]>();

  constructor(
    private readonly part: ServerListFilter,
    private readonly reporter: Reporter,
  ) {
    this.name = describePart('filter', part);
  }

  filter(servers: readonly Server[], context: PickContext): readonly Server[] {
    try {
      const kept = this.part.filter(servers, context);
      return kept === servers ? kept : this.#check(kept, servers);
    } catch (error) {
      throw this.reporter.partFailed(this.name, error);
    }
  }

  #check(kept: readonly Server[], servers: readonly Server[]): readonly Server[] {
    if (!Array.isArray(kept)) refuse('filter() must return a list', kept);
    const last = this.#results.get(servers);
    if (last && haveSameItems(kept, last)) return last;
    for (const server of kept) {
      if (!contains(servers, server))
        refuse('filter() must keep only servers it was given', server);
    }
    const result = Object.isFrozen(kept) ? kept : Object.freeze([...kept]);
    this.#results.set(servers, result);
    return result;
  }
}
