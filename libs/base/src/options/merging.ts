import { isRecord } from '../validation/validate';
import type { ConfigOf, Entries, Option, OptionsOf } from './option';

const ANY_KEYS: Entries = {};

const asRecord = (below: unknown): object => (isRecord(below) ? below : {});
const isEmpty = (group: unknown): boolean => Object.keys(asRecord(group)).length === 0;

/** Lays options over one another, key by key. The last one that sets a key wins. */
export function overlay<T extends object>(entries: Entries, ...layers: (T | undefined)[]): T {
  const merged = new Map<string, unknown>();
  for (const [key, given] of layers.flatMap((layer) => Object.entries(layer ?? {}))) {
    if (given === undefined) continue;
    const fields = isRecord(given) && mergingFields(entries[key]);
    merged.set(key, fields ? overlay(fields, asRecord(merged.get(key)), given) : given);
  }
  return Object.fromEntries(merged) as T;
}

/** Like `overlay`, but `undefined` takes a key back, and with it a group that it leaves empty. */
export function amend(entries: Entries, earlier: object, changes: object): object {
  const merged = new Map<string, unknown>(Object.entries(earlier));
  for (const [key, given] of Object.entries(changes)) {
    const fields = isRecord(given) && mergingFields(entries[key]);
    const amended = fields ? amend(fields, asRecord(merged.get(key)), given) : given;
    const isEmptied = fields && isEmpty(amended) && !isEmpty(given);
    // An unknown key stays, to be refused.
    const isKnown = entries === ANY_KEYS || key in entries;
    if (isEmptied || (given === undefined && isKnown)) merged.delete(key);
    else merged.set(key, amended);
  }
  return Object.fromEntries(merged);
}

export function withDefaults<E extends Entries>(entries: E, given: OptionsOf<E> = {}): ConfigOf<E> {
  const config: Record<string, unknown> = { ...given };
  for (const [key, option] of Object.entries(entries)) {
    const found = config[key] ?? option.byDefault;
    const fields = isRecord(found) && option.form?.kind === 'switch' && option.form.fields;
    if (found !== undefined) config[key] = fields ? withDefaults(fields, found) : found;
  }
  return config as ConfigOf<E>;
}

/** Unset for an option that is replaced whole. */
function mergingFields(option: Option | undefined): Entries | undefined {
  const form = option?.form;
  if (form?.kind === 'metadata') return ANY_KEYS;
  return form?.kind === 'group' || form?.kind === 'switch' ? form.fields : undefined;
}
