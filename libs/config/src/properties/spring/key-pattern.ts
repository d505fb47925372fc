import { isIndex, squash } from '../../spelling';

/** More than any key of Spring's has, and few enough that trying each split costs nothing. */
const MAX_WORDS = 40;

/** Gives the words that each wildcard stands for. Unset if the key does not fit. */
export type KeyPattern = (words: readonly string[]) => string[][] | undefined;

/**
 * In `pattern`, `*` stands for one or more words and `#` for an index. The rest fits in any
 * spelling, so `service-url` is also `serviceUrl`, and the two words of `SERVICE_URL`.
 */
export function keyPattern(pattern: string): KeyPattern {
  const parts = pattern
    .split(/([*#])/)
    .map(squash)
    .filter(Boolean);

  const fit = (words: readonly string[], from: number, at: number): string[][] | undefined => {
    const part = parts[at];
    if (part === undefined) return from === words.length ? [] : undefined;
    const isWild = part === '*' || part === '#';
    let spelt = '';
    for (let to = from + 1; to <= words.length; to++) {
      spelt += squash(words[to - 1]!);
      if (part === '#' ? to > from + 1 || !isIndex(spelt) : !isWild && !part.startsWith(spelt))
        break;
      const rest = isWild || spelt === part ? fit(words, to, at + 1) : undefined;
      if (rest) return isWild ? [words.slice(from, to), ...rest] : rest;
    }
    return undefined;
  };
  const texts = parts.filter((part) => part !== '*' && part !== '#');
  return (words) => {
    if (words.length > MAX_WORDS) return undefined;
    const spelt = spellingOf(words);
    return texts.every((text) => spelt.includes(text)) ? fit(words, 0, 0) : undefined;
  };
}

/** A key meets hundreds of patterns, and its spelling rules out nearly all of them. */
const spellings = new WeakMap<readonly string[], string>();

function spellingOf(words: readonly string[]): string {
  let spelt = spellings.get(words);
  if (spelt === undefined) spellings.set(words, (spelt = squash(words.join(''))));
  return spelt;
}

/** Tests for any of the space-separated `patterns`, and for the items of their lists. */
export function anyOf(patterns: string, prefix = ''): (words: readonly string[]) => boolean {
  const all = (patterns.match(/\S+/g) ?? []).map((pattern) => keyPattern(prefix + pattern));
  const fitsAny = (words: readonly string[]): boolean => all.some((fits) => fits(words));
  return (words) => fitsAny(words) || (isIndex(words.at(-1) ?? '') && fitsAny(withoutIndex(words)));
}

export function withoutIndex(words: readonly string[]): readonly string[] {
  return isIndex(words.at(-1) ?? '') ? words.slice(0, -1) : words;
}
