// Which servers a pick may choose from. The roster keeps the list for each of these tests, so a rule
// sees the same array until health changes.
import { admits, type Tripped } from '../health/circuit-breaker';
import { type Doubt, FLOOR } from '../health/doubt';
import type { Pool } from '../health/roster';

/** For a retry or a hedge, which is of little use on a server that is in doubt or on trial. */
export const SOUND: Pool = (member) => member.isSound;

/** Servers that their registry has dropped together may all have exited, so a retry tries these first. */
export const SOUND_AND_LISTED: Pool = (member) => member.isSound && !member.isUnlisted;
export const LISTED: Pool = (member, now) => member.isHealthy(now) && !member.isUnlisted;

/** All that no breaker keeps out, however much they are doubted. */
export const ADMITTED: Pool = ({ breaker }, now) => admits(breaker, now);

/** A call with a key leaves its server only when that is ejected, and not for slowness. */
export const KEYED: Pool = (member, now) => member.isHealthy(now) || member.cause === 'slow';

/** Healthy, and fit for any call. A lane that has one keeps its calls, so a first pick must reach them all. */
export const ANSWERING: Pool = ({ breaker, doubt }) =>
  breaker.name === 'closed' && !doubt?.isEjected && !doubt?.isSilent;

/** For a retry that has a bad answer in hand, which is not worth a wait in vain. */
export const RESPONSIVE: Pool = ({ breaker, doubt }, now) => {
  if (breaker.name !== 'closed') return !breaker.timedOut || admits(breaker, now);
  return !doubt || (doubt.cause !== 'stalled' && !doubt.isSilent);
};

/**
 * What a pick may risk on a server that is in doubt or on trial.
 * - `repeatable`: a call that can be sent again.
 * - `once`: a call that cannot.
 * - `spared`: the same, while calls that can be repeated are at hand to make the trials.
 * - `none`: no call of ours.
 */
export type Probe = 'repeatable' | 'once' | 'spared' | 'none';

/** By the halvings that were drawn. A breaker's trial is not weighed. */
function byHalvings(
  mayProbe: (doubt: Doubt) => boolean,
  mayTry: (breaker: Tripped) => boolean = () => true,
): Pool[] {
  return Array.from({ length: FLOOR + 1 }, (_, most): Pool => ({ breaker, doubt }, now) => {
    if (breaker.name !== 'closed') return admits(breaker, now) && mayTry(breaker);
    return !doubt || (doubt.halvings <= most && mayProbe(doubt));
  });
}

/** On a silent server, a call that runs once would be lost. */
const isAnswering = ({ isSilent }: Doubt): boolean => !isSilent;

export const WEIGHED: Record<Probe, readonly Pool[]> = {
  repeatable: byHalvings(() => true),
  once: byHalvings(isAnswering),
  spared: byHalvings(isAnswering, ({ timedOut }) => !timedOut),
  // Nothing would be learnt from the outcome.
  none: byHalvings(({ isEjected }) => !isEjected),
};
