import { quote } from '../../../base/src/door';
import type { Classify, Verdict } from '../options/call-options';
import type { Reporter } from '../reporting/reporter';
import type { Outcome, OutcomeKind } from './exchange';

const KINDS = new Map<Verdict, OutcomeKind>([
  ['answered', 'answered'],
  ['unsent', 'unsent'],
  ['dropped', 'dropped'],
  ['failed', 'failed'],
  ['abandoned', 'caller'],
]);

/** The outcome as the user's function sees it. One that fails is reported, and changes nothing. */
export function reclassified(
  outcome: Outcome,
  classify: Classify,
  reporter: Reporter,
  subjectOf = ({ result }: Outcome): unknown => result,
): Outcome {
  try {
    return withVerdict(outcome, classify(subjectOf(outcome), outcome.rejected));
  } catch (error) {
    reporter.partFailed('"classify" function', error);
    return outcome;
  }
}

function withVerdict(outcome: Outcome, verdict: Verdict | undefined): Outcome {
  if (verdict === undefined) return outcome;
  if (typeof verdict === 'number' && verdict >= 100 && verdict < 600)
    return { ...outcome, kind: 'answered', status: verdict, timedOut: false };
  const kind = KINDS.get(verdict);
  if (kind)
    return { ...outcome, kind, status: undefined, timedOut: kind === 'failed' && outcome.timedOut };
  // The rejection of an async function would otherwise end the process.
  Promise.resolve(verdict).catch(() => {});
  throw new TypeError(
    `expected an HTTP status or one of ${[...KINDS.keys()].join(', ')}, got ${quote(verdict)}`,
  );
}
