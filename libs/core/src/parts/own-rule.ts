import type { Rule } from './contracts';
import { isBuiltIn } from './descriptor';

/** Whether the user's own code has a say in the rule's choice, and so may send each call to its shard. */
export function isOwnRule(rule: Rule): boolean {
  return rule.runsOwnCode ?? !isBuiltIn(rule.constructor);
}
