import type { Cancel } from '../../../base/src/door';
import type { Attempt } from './attempt';
import { isFailure, rejection } from './exchange';

const LOST = rejection('caller', new Error('Another copy of the call was answered first'));

/**
 * Resolves to the attempts that count, in the order they ended: a failure while the other copy
 * still runs, then the one that decides. The loser is cancelled and not blamed.
 */
export function raceWithHedge(
  first: Attempt,
  schedule: (hedge: () => void) => Cancel,
  startHedge: () => Attempt | undefined,
): Promise<Attempt[]> {
  return new Promise((resolve) => {
    const running = new Set<Attempt>();
    const ended: Attempt[] = [];
    const enter = async (attempt: Attempt | undefined): Promise<void> => {
      if (!attempt) return;
      running.add(attempt);
      const outcome = await attempt.outcome;
      cancelHedge();
      if (!running.delete(attempt)) return outcome.openBody?.discard();
      ended.push(attempt);
      if (running.size > 0 && (isFailure(outcome) || outcome.kind === 'caller')) return;
      for (const loser of running) loser.interrupt(LOST);
      running.clear();
      resolve(ended);
    };
    const cancelHedge = schedule(() => void enter(startHedge()));
    void enter(first);
  });
}
