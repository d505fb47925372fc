// Which servers a pick may choose from. The roster keeps the list for each of these tests, so a rule
// sees the same array until health changes.
import type { Random } from '../../../base/src/door';
import { admits } from '../health/circuit-breaker';
import { FLOOR } from '../health/doubt';
import type { Pool } from '../health/roster';

export const HEALTHY: Pool = (member, now) => member.isHealthy(now);

/** Servers that their registry has dropped together may all have exited, so a retry tries these first. */
export const TRUSTED_AND_LISTED: Pool = (member) => member.isTrusted && !member.isUnlisted;
export const LISTED: Pool = (member, now) => member.isHealthy(now) && !member.isUnlisted;

/** All that no breaker keeps out, however much they are doubted. */
export const ADMITTED: Pool = ({ breaker }, now) => admits(breaker, now);

/** A call with a key stays on a server that is only slow, or that its peers cannot do without. */
export const KEYED: Pool = (member, now) =>
  member.isHealthy(now) ||
  member.cause === 'slow' ||
  (member.breaker.name === 'closed' && member.doubt?.halvings === 0);

/** Neither ejected nor silent, so any call can be offered them. A lane that has one keeps its calls. */
export const ANSWERING: Pool = ({ breaker, doubt }) =>
  breaker.name === 'closed' && !doubt?.isEjected && !doubt?.isSilent;

/** Those that would not leave a call waiting in vain, though they may fail it. */
export const RESPONSIVE: Pool = ({ breaker, doubt }, now) => {
  if (breaker.name !== 'closed') return !breaker.timedOut || admits(breaker, now);
  return !doubt || (doubt.cause !== 'stalled' && !doubt.isSilent);
};

/**
 * What a call would lose by probing a server that does not answer.
 * - `repeatable`: only time, as it can be sent again.
 * - `once`: the call itself. It avoids a silent server, but makes a breaker's trial, as no other call will.
 * - `spared`: the call itself. Repeatable calls are common, so it leaves them the trials after a timeout.
 */
export type Stake = 'repeatable' | 'once' | 'spared';

/** One pool for each number of halvings that a server in it may have. A breaker's trial is not weighed. */
function byHalvings(stake: Stake): Pool[] {
  return Array.from({ length: FLOOR + 1 }, (_, most): Pool => ({ breaker, doubt }, now) => {
    if (breaker.name !== 'closed')
      return admits(breaker, now) && !(breaker.timedOut && stake === 'spared');
    return !doubt || (doubt.halvings <= most && (!doubt.isSilent || stake === 'repeatable'));
  });
}

const WEIGHED = {
  repeatable: byHalvings('repeatable'),
  once: byHalvings('once'),
  spared: byHalvings('spared'),
};

/**
 * Draws a pool, which a server with `n` halvings is in one time of 2^n. Each server so gets its share
 * under any rule. The wider pools follow, for when that one has no server for the call.
 */
export function drawPools(stake: Stake, random: Random): readonly Pool[] {
  return WEIGHED[stake].slice(Math.min(FLOOR, Math.floor(-Math.log2(random()))));
}
