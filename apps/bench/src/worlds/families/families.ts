// Worlds are drawn by lot. Nothing in this folder knows what the balancer is good at.
import { seededRandom } from '../../support/numbers';
import type { World } from '../world';
import { Lots } from './lots';
import { drawPlain } from './plain';
import { drawShaped } from './shaped';
import { drawTight } from './tight';

const DRAWS = { plain: drawPlain, shaped: drawShaped, tight: drawTight };

export type Family = keyof typeof DRAWS;

export const FAMILIES = Object.keys(DRAWS) as Family[];

export function drawWorld(family: Family, seed: number): World {
  return DRAWS[family](new Lots(seededRandom(seed)));
}
