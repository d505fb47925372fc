import type { Fields } from '../../../../base/src/door';
import { isIndex } from '../../spelling';
import { meaningOf } from '../keys/match-key';
import { type Document, nameOf, type Property, type Warn } from '../property';
import type { Setting } from './translate';

/**
 * Spring has several keys for what is one option here, and starts when they disagree. So within a
 * document a key under `ribbon` wins, and then the earlier row. The loser gets a warning.
 */
export function mergeSettings(
  documents: readonly Document[],
  settings: readonly Setting[],
  options: Fields,
  warn: Warn,
): Document[] {
  if (settings.length === 0) return [...documents];

  /** Names an option, or a list as a whole. */
  const claimOf = (property: Property, forAll = false): string | undefined => {
    const { service = '', targets: [target] = [] } = meaningOf(property, options) ?? {};
    const end = target?.path.findIndex(isIndex) ?? -1;
    const path = target?.path.slice(0, end < 0 ? undefined : end).join('.');
    return path && `${forAll ? '' : service} ${path.replace(/\.type$/, '')}`;
  };
  const givesWay = (loser: Property, winner: Property | undefined): boolean => {
    if (winner && valueOf(loser) !== valueOf(winner))
      warn(loser, `has no effect: ${nameOf(winner)} sets the same option`);
    return winner !== undefined;
  };

  const overRibbon = new Map(
    settings
      .filter(({ beatsRibbon }) => beatsRibbon)
      .map(({ property }) => [claimOf(property), property]),
  );
  const isBeaten = (property: Property): boolean =>
    overRibbon.size > 0 &&
    meaningOf(property, options)?.ribbonKey !== undefined &&
    givesWay(
      property,
      overRibbon.get(claimOf(property)) ?? overRibbon.get(claimOf(property, true)),
    );

  const merged = documents.map((document) => document.filter((property) => !isBeaten(property)));
  const claims = merged.map((document) => new Map(document.map((it) => [claimOf(it), it])));
  for (const { property, rank } of settings) {
    const claim = claimOf(property);
    const holder = claims[rank]!.get(claim);
    if (!holder) claims[rank]!.set(claim, property);
    const isRival = holder && holder.key !== property.key && !areItemsOfOneList(holder, property);
    if (!isRival || !givesWay(property, holder)) merged[rank]!.push(property);
  }
  return merged;
}

function valueOf({ means, value }: Property): unknown {
  return means?.text ?? value;
}

function areItemsOfOneList(...properties: Property[]): boolean {
  return properties.every(({ means }) => means?.key.split('.').some(isIndex));
}
