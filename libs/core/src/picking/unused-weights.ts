import type { Rule } from '../parts/contracts';
import { isBuiltIn, nameOfPart } from '../parts/descriptor';
import type { Reporter } from '../reporting/reporter';
import type { Server } from '../servers/server';

/** Somebody has set those weights, and would otherwise wonder why they do nothing. */
export function warnOfUnusedWeights(rule: Rule, all: readonly Server[], reporter: Reporter): void {
  if (!rule.ignoresWeights || !isBuiltIn(rule.constructor)) return;
  const first = all.find(({ weight }) => weight > 0);
  if (all.every(({ weight }) => weight === 0 || weight === first!.weight)) return;
  reporter.warn(
    `its servers have different weights, which ${nameOfPart(rule)} ignores; ` +
      "to use them, set rule: 'WeightedRoundRobinRule'",
  );
}
