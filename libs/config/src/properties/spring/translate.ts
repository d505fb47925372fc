import { asBoolean, type Fields, messageOf } from '../../../../base/src/door';
import { checkServiceName } from '../../../../core/src/door';
import { ignore } from '../../no-effect';
import { isIndex, isVariable } from '../../spelling';
import { meaningOf } from '../keys/match-key';
import { type Document, nameOf, type Property } from '../property';
import { type ClientKey, type ClientKeys, LOAD_BALANCER } from './client-keys';
import { keyPattern } from './key-pattern';
import type { SpringKey, SpringKeys } from './spring-keys';

export interface Translated {
  /** The documents again, with each of Spring's keys given as the keys of ours that it means. */
  readonly documents: readonly Document[];
  /** The keys that no row fits. */
  readonly unread: readonly SpringKey[];
}

/** One of Spring's keys, as a key of ours. */
interface Setting {
  readonly property: Property;
  readonly row: ClientKey;
  readonly rank: number;
}

export function translate(
  documents: readonly Document[],
  keys: SpringKeys,
  table: ClientKeys,
  options: Fields,
): Translated {
  const settings: Setting[] = [];
  const unread = new Set(keys.all);
  for (const [pattern, row] of Object.entries(table)) {
    const fits = keyPattern(pattern.replace('<service>', '*'));
    const isMet = needsMet(row, keys);
    for (const key of unread) {
      const captured = fits(key.words);
      if (!captured) continue;
      unread.delete(key);
      const name = pattern.includes('<service>') ? captured.shift()! : [];
      const meant = keys.blaming(key.property, () =>
        meansOf(key, row, name, captured, keys, isMet),
      );
      for (const means of meant ?? [])
        settings.push({ property: { ...key.property, means }, row, rank: key.rank });
    }
  }
  return { documents: merge(documents, settings, keys, options), unread: [...unread] };
}

function meansOf(
  { property }: SpringKey,
  { gives, needs }: ClientKey,
  name: readonly string[],
  captured: readonly string[][],
  keys: SpringKeys,
  isMet: (service: string | undefined) => boolean,
): NonNullable<Property['means']>[] {
  const written = name.join(isVariable(property.key) ? '-' : '.').toLowerCase();
  const service = written && written !== 'default' ? serviceNamed(written) : undefined;
  if (!isMet(service)) ignore(`it needs ${needs![0]} to be ${needs![1]}`);
  const translation = gives(keys.textOf(property), {
    service,
    rest: captured.map((words) => words.join('.')),
    setting: (key) => settingOf(keys, key, service),
    shared: (key) => settingOf(keys, key, undefined),
    warn: (problem) => keys.warn(property, problem),
  });
  return Object.entries(translation).map(([key, text]) => ({ service, key, text }));
}

/** Feign's clients may have any name. */
function serviceNamed(name: string): string {
  try {
    return checkServiceName(name);
  } catch (error) {
    return ignore(messageOf(error));
  }
}

function settingOf(keys: SpringKeys, key: string, service?: string): string | undefined {
  const own = service && keys.text(`${LOAD_BALANCER}.clients.${service}.${key}`);
  return (own ?? keys.text(`${LOAD_BALANCER}.${key}`))?.toLowerCase();
}

/** A key for all services counts if it does for any. */
function needsMet(
  { needs }: ClientKey,
  keys: SpringKeys,
): (service: string | undefined) => boolean {
  if (!needs) return () => true;
  const [key, value] = needs;
  const isNeeded = (text = ''): boolean => String(asBoolean(text) ?? text.toLowerCase()) === value;
  const ofClient = keyPattern(`${LOAD_BALANCER}.clients.*.${key}`);
  const isMetByAny = keys.all.some(
    (it) => ofClient(it.words) && isNeeded(keys.textOf(it.property)),
  );
  return (service) => isNeeded(settingOf(keys, key, service)) || (!service && isMetByAny);
}

/**
 * Spring has several keys for what is one option here, and starts when they disagree. So within a
 * document a key under `ribbon` wins, and then the earlier row. The loser gets a warning.
 */
function merge(
  documents: readonly Document[],
  settings: readonly Setting[],
  keys: SpringKeys,
  options: Fields,
): Document[] {
  /** Names an option, or a list as a whole. */
  const claimOf = (property: Property, forAll = false): string | undefined => {
    const { service = '', targets: [target] = [] } = meaningOf(property, options) ?? {};
    const end = target?.path.findIndex(isIndex) ?? -1;
    const path = target?.path.slice(0, end < 0 ? undefined : end).join('.');
    return path && `${forAll ? '' : service} ${path.replace(/\.type$/, '')}`;
  };
  const givesWay = (loser: Property, winner: Property | undefined): boolean => {
    if (winner && loser.value !== winner.value)
      keys.warn(loser, `has no effect: ${nameOf(winner)} sets the same option`);
    return winner !== undefined;
  };

  const overRibbon = new Map(
    settings
      .filter(({ row }) => row.beatsRibbon)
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

function areItemsOfOneList(...properties: Property[]): boolean {
  return properties.every(({ means }) => means?.key.split('.').some(isIndex));
}
