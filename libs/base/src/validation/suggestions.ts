import { distance } from 'fastest-levenshtein';

/** The end of a message about a misspelt `word`: a valid spelling that is near, or else all of them. */
export function suggest(word: string, valid: readonly string[]): string {
  if (valid.length === 0) return 'There are none to set.';
  const typed = word.slice(0, 100).toLowerCase();
  const cost = (name: string): number => {
    const edits = distance(typed, name.toLowerCase());
    return name.toLowerCase().includes(typed) ? edits / 10 : edits;
  };
  const nearest = valid.reduce((best, name) => (cost(name) < cost(best) ? name : best));
  // With more than about a third of its letters changed, it is another word.
  const isNear = cost(nearest) <= Math.max(2, typed.length * 0.4) && cost(nearest) < typed.length;
  return isNear ? `Did you mean "${nearest}"?` : `Valid: ${valid.join(', ')}.`;
}

/** The first of `names` that is within two letters of `word`. */
export function nearMiss(word: string, names: readonly string[]): string | undefined {
  return names.find((name) => distance(word, name) <= 2);
}

/**
 * Whether `typed` is `meant` but for letter case, or for one slip within a word of four letters or
 * more. Names such as `v1` and `v2`, or `eu-1a` and `eu-1b`, differ on purpose.
 */
export function isSlipOf(typed: string, meant: string): boolean {
  const wordsOf = (text: string): string[] =>
    text
      .slice(0, 100)
      .toLowerCase()
      .split(/([a-z]+)/);
  const [ours, theirs] = [wordsOf(typed), wordsOf(meant)];
  if (ours.length !== theirs.length) return false;
  const [at, another] = [...ours.keys()].filter((index) => ours[index] !== theirs[index]);
  if (at === undefined) return true;
  const [word, real] = [ours[at]!, theirs[at]!];
  if (another !== undefined || !/^[a-z]{4,}$/.test(real)) return false;
  const lettersOf = (text: string): string => text.split('').sort().join('');
  // Two swapped letters count as two edits.
  return distance(word, real) <= (lettersOf(word) === lettersOf(real) ? 2 : 1);
}
