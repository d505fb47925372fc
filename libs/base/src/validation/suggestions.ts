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
