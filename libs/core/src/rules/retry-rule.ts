import type { PickContext, Rule } from '../parts/contracts';
import type { Server } from '../servers/server';
import type { RandomOption } from './draws';
import { RoundRobinRule } from './round-robin-rule';

export interface RetryRuleOptions {
  /** Makes the choice. Default `RoundRobinRule`. */
  readonly rule?: Rule;
  /** Default 500. */
  readonly maxRetryMs?: number;
}

/** Lets a call wait for a healthy server to appear. It retries the choice, never the request. */
export class RetryRule implements Rule {
  readonly waitForServerMs: number;
  readonly #rule: Rule;

  constructor({ rule, maxRetryMs = 500, random }: RetryRuleOptions & RandomOption = {}) {
    this.#rule = rule ?? new RoundRobinRule({ random });
    this.waitForServerMs = maxRetryMs;
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    return this.#rule.choose(servers, context);
  }
}
