import type { Fields } from '../../../../base/src/door';
import { finderIn, isIndex, isVariable, squash, wordsOf } from '../../spelling';
import type { Property } from '../property';
import { isUnderOtherHeading, isUnrelated } from './foreign-keys';
import { type Target, targetOf } from './option-path';
import { ABSOLUTE_KEYS, CLIENT_KEYS, type RibbonKey } from './ribbon-keys';

/** What a key of ours stands for. */
export interface Meaning {
  /** In lower case. Unset for every service. */
  readonly service?: string;
  readonly targets: readonly Target[];
  /** Unset where the key is the name of an option. */
  readonly ribbonKey?: RibbonKey;
}

/** A meaning, and the words of the key that name its service. */
type Match = readonly [meaning: Meaning | undefined, service: readonly string[]];

export const findClientKey = finderIn(CLIENT_KEYS);

const ABSOLUTE_PATTERNS = Object.entries(ABSOLUTE_KEYS).map(([pattern, ribbonKey]) => {
  const [start = '', end = ''] = pattern.split('.<service>.');
  return { start: squash(start), findStart: finderIn({ [start]: ribbonKey }), end: squash(end) };
});

/** Most keys of a file are other libraries'. This spares them the search, which is slow. */
const MAY_BE_OURS = new RegExp(
  ['ribbon', ...new Set(ABSOLUTE_PATTERNS.map(({ start }) => `^${start}`))].join('|'),
);

/** The most words of a service's name, and of what follows it in an absolute key. */
const MAX_NAME_WORDS = 128;
const MAX_END_WORDS = 8;

/** Unset for a key that is not known, whether or not it is meant for us. */
export function meaningOf(property: Property, options: Fields): Meaning | undefined {
  const { key, means } = property;
  if (!means) {
    if (!MAY_BE_OURS.test(squash(key).replace(/[[\]]/g, ''))) return undefined;
    const meaning = isUnrelated(property) ? undefined : matchKey(key, options);
    return meaning?.service && isUnderOtherHeading(property) ? undefined : meaning;
  }
  // As in Ribbon, and unlike in code, a detail does not switch its option on.
  const meaning = matchKey(`ribbon.${means.key}`, options);
  return meaning && { ribbonKey: { sets: [] }, ...meaning, service: means.service };
}

function matchKey(key: string, options: Fields): Meaning | undefined {
  const words = wordsOf(key);
  const [meaning, name] = matchAbsolute(words, options) ?? matchUnderRibbon(words, options) ?? [];
  const service = name?.join(isVariable(key) ? '-' : '.').toLowerCase();
  return meaning && { ...meaning, service: service || undefined };
}

/** Where `ribbon` stands among the words. A service may have it in its name too. */
export function namespacesIn(words: readonly string[]): number[] {
  return words.slice(0, MAX_NAME_WORDS).flatMap((word, at) => (/^ribbon$/i.test(word) ? [at] : []));
}

function matchAbsolute(words: readonly string[], options: Fields): Match | undefined {
  const spelt = squash(words.join(''));
  for (const { start, findStart, end } of ABSOLUTE_PATTERNS) {
    if (!spelt.startsWith(start)) continue;
    const { entry, rest = [] } = findStart(words) ?? {};
    if (!entry) continue;
    if (!end && rest.length === 0) return [meaningOfRow(entry, [], options), []];
    for (let count = 1; end && count < rest.length && count <= MAX_END_WORDS; count++) {
      if (squash(rest.slice(-count).join('')) !== end) continue;
      const name = rest.slice(0, -count);
      return [meaningOfRow(entry, [], options), /^default$/i.test(name.join('.')) ? [] : name];
    }
  }
  return undefined;
}

function matchUnderRibbon(words: readonly string[], options: Fields): Match | undefined {
  for (const at of namespacesIn(words)) {
    const tail = words.slice(at + 1);
    const found = findClientKey(tail);
    const own = tail.length > 0 ? targetOf(options, tail) : undefined;
    const meaning =
      (found && meaningOfRow(found.entry, found.rest, options)) ?? (own && { targets: [own] });
    if (meaning) return [meaning, words.slice(0, at)];
  }
  return undefined;
}

function meaningOfRow(
  ribbonKey: RibbonKey,
  rest: readonly string[],
  options: Fields,
): Meaning | undefined {
  const targets = ribbonKey.sets.map((set) => targetOf(options, [...set.split('.'), ...rest]));
  // Only the items of a list may follow one of Ribbon's keys.
  const fits = rest.length === 0 || (isIndex(rest[0]!) && targets.length > 0);
  return fits && targets.every((it) => it !== undefined) ? { targets, ribbonKey } : undefined;
}
