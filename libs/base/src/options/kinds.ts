// The kinds of value that options take.
import * as v from 'valibot';
import { MAX_DELAY_MS } from '../time/clock';
import { type Cures, options, satisfying } from '../validation/schemas';
import { isRecord, type Schema } from '../validation/validate';
import type { ConfigOf, Entries, Form, Option, OptionsOf } from './option';
import { durationIn, readBoolean, type Reader, readNumber } from './readers';

export * from '../validation/schemas';

export function written<T>(schema: Schema<T>, form: Form): Option<T> {
  return { ...schema, form };
}

export function value<T>(schema: Schema<T>, read: Reader = (text) => text): Option<T> {
  return written(schema, { kind: 'value', read });
}

export function numberFrom(min: number, max = Infinity): Option<number> {
  return value(
    within('a number', min, max, () => true),
    readNumber,
  );
}

export function integerFrom(min: number, max = Infinity): Option<number> {
  return value(within('a whole number', min, max, Number.isInteger), readNumber);
}

function within(
  what: string,
  min: number,
  max: number,
  fits: (n: number) => boolean,
  cure?: string,
): Schema<number> {
  return satisfying(
    `${what} ${max === Infinity ? `of ${min} or more` : `from ${min} to ${max}`}`,
    (given) => typeof given === 'number' && fits(given) && given >= min && given <= max,
    cure,
  );
}

export const boolean: Option<boolean> = value(v.boolean(), readBoolean);
export const text: Option<string> = value(v.pipe(v.string(), v.nonEmpty('must not be empty')));
export const milliseconds = value(numberFrom(0, MAX_DELAY_MS), durationIn('ms'));
export const positiveMilliseconds = value(numberFrom(1, MAX_DELAY_MS), durationIn('ms'));
/** Elsewhere, as in axios, 0 is the way to ask for none. */
export const timeLimit = value(
  within('a number', 1, MAX_DELAY_MS, () => true, 'For no limit, leave it out'),
  durationIn('ms'),
);
export const fraction = numberFrom(0, 1);
export const port = integerFrom(1, 65_535);
export const hostHeader = matching(/^[\w.:[\]-]{1,261}$/, 'a host name, with or without a port');
export const requestPath = matching(
  /^[!-~]*$/,
  'a path, with spaces and other such characters percent-encoded',
);

export function matching(pattern: RegExp, expected: string): Option<string> {
  return value(v.pipe(v.string(), v.regex(pattern, `expected ${expected}`)));
}

const isScalar = (item: unknown): boolean => /^(string|number|boolean)$/.test(typeof item);

/** Numbers and booleans become text, as they do in a server's metadata. */
export const metadata: Option<Readonly<Record<string, string>>> = written(
  v.pipe(
    satisfying<object>(
      'an object of text values',
      (given) => isRecord(given) && Object.values(given).every(isScalar),
    ),
    v.transform((given) =>
      Object.fromEntries(Object.entries(given).map(([key, item]) => [key, String(item)])),
    ),
  ),
  { kind: 'metadata' },
);

export function listOf<T>(item: Option<T, unknown>): Option<readonly T[]> {
  return item.form ? written(v.array(item), { kind: 'list', item }) : v.array(item);
}

export function oneOrMore<T>(item: Option<T>): Option<T | readonly T[]> {
  const list = listOf(item);
  return { ...v.lazy((input) => (Array.isArray(input) ? list : item)), form: list.form };
}

export function group<E extends Entries>(
  fields: E,
  cures?: Cures,
): Option<OptionsOf<E>, ConfigOf<E>> {
  const entries = Object.entries(fields).map(([key, it]) => [
    key,
    it.isRequired ? it : v.optional(it),
  ]);
  return { ...options(Object.fromEntries(entries), cures), form: { kind: 'group', fields } };
}

/** A group that `false` switches off. */
export function switchable<E extends Entries>(
  fields: E,
): Option<OptionsOf<E> | false, ConfigOf<E> | false> {
  return { ...orFalse(group(fields)), form: { kind: 'switch', fields } };
}

/** A group that `true` switches on as well. */
export function toggle<E extends Entries>(fields: E): Option<OptionsOf<E> | boolean> {
  const details = group(fields);
  const schema = v.lazy((input) => (typeof input === 'boolean' ? boolean : details));
  return written(schema, { kind: 'switch', fields });
}

export function orFalse<T>(schema: Schema<T>): Schema<T | false> {
  return v.lazy((input) => (input === false ? v.literal(false) : schema));
}
