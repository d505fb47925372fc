import { byDefault, kind, withDefaults } from '../../../base/src/door';
import type { PickContext, Rule } from '../parts/contracts';
import { describe, PART, type PartInit } from '../parts/descriptor';
import { innerRule } from '../parts/roles';
import type { Server } from '../servers/server';
import { isOwnRule } from '../parts/own-rule';
import { RoundRobinRule } from './round-robin-rule';

const OPTIONS = {
  /** Makes the choice. Default `RoundRobinRule`. */
  rule: innerRule,
  /** How long a call waits for a healthy server. Default 500. */
  maxRetryMs: byDefault(500, kind.milliseconds),
};

/** Lets a call wait for a healthy server to appear. It retries the choice, never the request. */
export class RetryRule implements Rule {
  static readonly [PART] = describe('rule', 'RetryRule', OPTIONS);
  readonly waitForServerMs: number;
  readonly #rule: Rule;

  constructor(options: PartInit<typeof OPTIONS> = {}) {
    this.#rule = options.rule ?? new RoundRobinRule(options);
    this.waitForServerMs = withDefaults(OPTIONS, options).maxRetryMs;
  }

  /** @internal */
  get ignoresWeights(): boolean {
    return this.#rule.ignoresWeights === true;
  }

  /** @internal */
  get runsOwnCode(): boolean {
    return this.constructor !== RetryRule || isOwnRule(this.#rule);
  }

  choose(servers: readonly Server[], context: PickContext): Server {
    return this.#rule.choose(servers, context);
  }
}
