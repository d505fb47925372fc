import { type Entries, fail, type Form, kind, type Option } from '../../../../base/src/door';
import { finderIn, isIndex, type NameFinder } from '../../spelling';

/** Rules can wrap rules without end. */
const MAX_DEPTH = 32;

const CODE_ONLY: Form = { kind: 'value', read: () => fail('can be given only in code') };
const finders = new WeakMap<Entries, NameFinder<Option>>();

export function formOf(option: Option): Form {
  return option.form ?? CODE_ONLY;
}

/** One option, or a field or item within it. */
export interface Target {
  readonly path: readonly string[];
  readonly form: Form;
}

/** Follows `words` down from `form`. Unset if they name nothing. */
export function targetOf(
  form: Form,
  words: readonly string[],
  path: readonly string[] = [],
): Target | undefined {
  const [first] = words;
  if (first === undefined) return { path, form };
  if (form === CODE_ONLY && isIndex(first)) return { path, form };
  if (path.length > MAX_DEPTH || form.kind === 'value') return undefined;
  if (form.kind === 'metadata')
    return { path: [...path, words.join('.')], form: formOf(kind.text) };
  if (form.kind === 'map') return { path: [...path, words.join('.')], form: formOf(form.item) };

  if (form.kind === 'list') {
    // `filter.size` speaks of the only filter.
    if (!isIndex(first)) return targetOf(formOf(form.item), words, [...path, '0']);
    return targetOf(formOf(form.item), words.slice(1), [...path, String(Number(first))]);
  }
  // `eagerLoad[0]` is short for `eagerLoad.clients[0]`.
  if (!finders.has(form.fields)) finders.set(form.fields, finderIn(form.fields));
  const found = finders.get(form.fields)!(isIndex(first) ? ['clients', ...words] : words);
  return found && targetOf(formOf(found.entry), found.rest, [...path, found.name]);
}

/** The dotted name of everything that a key can set, for suggestions. */
export function namesIn(form: Form, above: readonly Form[] = []): string[] {
  if (form.kind === 'list') return namesIn(formOf(form.item), above);
  if (!('fields' in form) || above.includes(form)) return [];
  return Object.entries(form.fields).flatMap(([name, field]) => [
    name,
    ...namesIn(formOf(field), [...above, form]).map((below) => `${name}.${below}`),
  ]);
}
