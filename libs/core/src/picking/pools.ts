// Which servers a pick may choose from. The roster keeps the list for each of these tests, so a rule
// sees the same array until health changes.
import { admits } from '../health/circuit-breaker';
import { type Doubt, FLOOR } from '../health/doubt';
import type { Pool } from '../health/roster';

/** For a retry or a hedge, which is of little use on a server that is in doubt or on trial. */
export const SOUND: Pool = (member) => member.isSound;

/** All that no breaker keeps out, however much they are doubted. */
export const ADMITTED: Pool = ({ breaker }, now) => admits(breaker, now);

/** A call with a key leaves its server only when that is ejected, and not for slowness. */
export const KEYED: Pool = (member, now) => member.isHealthy(now) || member.cause === 'slow';

/** For a retry that has a bad answer in hand, which is not worth a wait in vain. */
export const FAILING_QUICKLY: Pool = ({ breaker, doubt }, now) => {
  if (breaker.name !== 'closed') return !breaker.timedOut || admits(breaker, now);
  return !doubt || (doubt.cause === 'flaky' && !doubt.isSilent);
};

/** Whether a pick is for a call that can be repeated, for one that runs once, or for no call of ours. */
export type Probe = 'repeatable' | 'once' | 'none';

/** By the halvings that were drawn. A breaker's trial is not weighed. */
function byHalvings(mayProbe: (doubt: Doubt) => boolean): Pool[] {
  return Array.from({ length: FLOOR + 1 }, (_, most): Pool => ({ breaker, doubt }, now) => {
    if (breaker.name !== 'closed') return admits(breaker, now);
    return !doubt || (doubt.halvings <= most && mayProbe(doubt));
  });
}

export const WEIGHED: Record<Probe, readonly Pool[]> = {
  repeatable: byHalvings(() => true),
  // On a silent server such a call would be lost.
  once: byHalvings(({ isSilent }) => !isSilent),
  // Nothing would be learnt from the outcome.
  none: byHalvings(({ isEjected }) => !isEjected),
};
