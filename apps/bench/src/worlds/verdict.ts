// Whether a contender has done badly in a world, beside another that met the same calls.
import { type Contender, roundRobin } from './contenders';
import type { Family } from './families/families';
import { type Losses, play, type Score, TAIL_FROM } from './play';
import type { World } from './world';

export type Harm =
  | 'lost far more calls'
  | 'lost more calls'
  | 'slower'
  | 'more requests'
  | 'a loss sustains itself'
  | 'over half of the loss remains';

/** The two do not meet the same faults, so a count may differ by three standard deviations. */
function isBeyondChance(own: Losses, peer: Losses): boolean {
  return own.lost - peer.lost > 3 * Math.sqrt(own.lost + peer.lost);
}

function holding(checks: readonly [Harm, boolean][]): Harm[] {
  return checks.flatMap(([harm, holds]) => (holds ? harm : []));
}

/** The ways in which `own` is clearly worse than `peer`. */
export function harmsOf(own: Score, peer: Score): Harm[] {
  const savesAFifth = own.lost < 0.8 * peer.lost;
  return holding([
    ['lost far more calls', own.lost > 2 * peer.lost + 0.01 * peer.calls],
    ['lost more calls', own.lost > 1.1 * peer.lost && isBeyondChance(own, peer)],
    ['slower', !savesAFifth && own.p99 > 1.5 * peer.p99],
    ['more requests', !savesAFifth && own.requests > 1.25 * Math.max(peer.requests, peer.calls)],
  ]);
}

/** Whether calls are still being lost long after the last fault has ended. */
function keepsLosing({ faults, durationMs }: World, own: Losses, plain: Losses): boolean {
  const hasMended = faults.every(({ untilMs }) => untilMs < TAIL_FROM * durationMs);
  return hasMended && own.lost > 2 * plain.lost + 0.02 * plain.calls && isBeyondChance(own, plain);
}

/** What makes a world of each family bad, beside round robin. */
export function harmsIn(family: Family, world: World, own: Score, plain: Score): Harm[] {
  // The sound servers could carry everything, so matching round robin is too little.
  if (family === 'shaped')
    return holding([['over half of the loss remains', own.lost > plain.lost / 2]]);
  // A plain world's costly calls can make a late run of losses by chance, with no fault at all.
  const isSustained = family === 'tight' && keepsLosing(world, own.tail, plain.tail);
  return [...harmsOf(own, plain), ...holding([['a loss sustains itself', isSustained]])];
}

/** Plays one world. Each round has calls of its own, which are the same for all who play it. */
export type Rounds = (round: 0 | 1) => Promise<Score>;

/** A round is played when it is first asked for. Sides differ in their luck, so that noise shows. */
export function roundsOf(
  world: World,
  contender: Contender,
  seed: number,
  side: 0 | 1 = 1,
  playOnce = play,
): Rounds {
  const scores: Promise<Score>[] = [];
  return (round) => {
    const calls = 4 * seed + 2 * round;
    return (scores[round] ??= playOnce(world, contender, calls, calls + side));
  };
}

export interface Verdict {
  readonly own: Score;
  readonly peer: Score;
  /** Those that came again with other calls in the same world. If there are any, the world is bad. */
  readonly harms: readonly Harm[];
}

export async function compare(
  ownRounds: Rounds,
  peerRounds: Rounds,
  find: (own: Score, peer: Score) => Harm[],
): Promise<Verdict> {
  const [own, peer] = [await ownRounds(0), await peerRounds(0)];
  const once = find(own, peer);
  const again = once.length > 0 ? find(await ownRounds(1), await peerRounds(1)) : [];
  return { own, peer, harms: once.filter((harm) => again.includes(harm)) };
}

/** Against round robin. */
export function judge(
  family: Family,
  world: World,
  contender: Contender,
  seed: number,
): Promise<Verdict> {
  return compare(
    roundsOf(world, contender, seed),
    roundsOf(world, roundRobin, seed, 0),
    (own, plain) => harmsIn(family, world, own, plain),
  );
}
