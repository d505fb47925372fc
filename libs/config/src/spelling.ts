/** Longer than any name of ours, so that a search along a huge key stops early. */
const MAX_NAME_LENGTH = 100;

/** The form in which names are compared: `MaxAutoRetries`, `max-auto-retries`, `MAX_AUTO_RETRIES`. */
export function squash(name: string): string {
  return name.toLowerCase().replace(/[\s._-]/g, '');
}

/** Whether `key` is spelt like an environment variable, where `_` stands for `.` and `-` alike. */
export function isVariable(key: string): boolean {
  return key.includes('_') && !/[.[]/.test(key);
}

export function isIndex(word: string): boolean {
  return /^\d+$/.test(word);
}

export function wordsOf(key: string): string[] {
  const words = isVariable(key) ? key.toLowerCase().split('_') : key.split(/[.[\]]/);
  return words.map((word) => word.trim()).filter(Boolean);
}

export interface Found<T> {
  readonly name: string;
  readonly entry: T;
  /** The words that follow the name. */
  readonly rest: readonly string[];
}

/** Finds the longest of the known names that `words` begin with. */
export type NameFinder<T> = (words: readonly string[]) => Found<T> | undefined;

export function finderIn<T>(entries: Readonly<Record<string, T>>): NameFinder<T> {
  const names = new Map(Object.keys(entries).map((name) => [squash(name), name]));
  return (words) => {
    let found: Found<T> | undefined;
    let spelt = '';
    for (let count = 1; count <= words.length && spelt.length < MAX_NAME_LENGTH; count++) {
      // A word of dashes alone must not vanish.
      spelt += squash(words[count - 1]!) || '-';
      const name = names.get(spelt);
      if (name) found = { name, entry: entries[name]!, rest: words.slice(count) };
    }
    return found;
  };
}
