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
  return (words) => (words.length > MAX_WORDS ? undefined : fit(words, 0, 0));
}

/** Tests for any of the space-separated `patterns`, and for the items of their lists. */
export function anyOf(patterns: string, prefix = ''): (words: readonly string[]) => boolean {
  const all = (patterns.match(/\S+/g) ?? []).map((pattern) => keyPattern(prefix + pattern));
  return (words) => all.some((fits) => fits(words) ?? fits(withoutIndex(words)));
}

export function withoutIndex(words: readonly string[]): readonly string[] {
  return isIndex(words.at(-1) ?? '') ? words.slice(0, -1) : words;
}
