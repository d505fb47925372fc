import type { Schema } from '../validation/validate';
import type { Reader } from './readers';

/**
 * All that there is to know of one option: its schema, which gives its type, its form and its
 * default. `Resolved` is its type once the defaults within it are filled in.
 */
export interface Option<Given = unknown, Resolved = Given> extends Schema<Given> {
  /** Unset for an option that only code can give. */
  readonly form?: Form;
  readonly byDefault?: unknown;
  readonly isRequired?: true;
  /** Never set: it only carries the type. */
  readonly resolved?: [Resolved];
}

/**
 * A table of options. Declarations lose the comments of a table that is spread into another, so
 * such a table is given the type `typeof A & typeof B`.
 */
export type Entries = Readonly<Record<string, Option>>;

/** How an option is spelt out in keys and text, and how two levels that set it are merged. */
export type Form =
  | { readonly kind: 'value'; readonly read: Reader }
  | { readonly kind: 'list'; readonly item: Option }
  | { readonly kind: 'metadata' }
  // Any keys, as in `metadata`, but replaced whole.
  | { readonly kind: 'map'; readonly item: Option }
  | Fields;

export interface Fields {
  /**
   * A `group` merges key by key, and so does a `switch`, which also takes true or false. The others
   * are replaced whole: a `choice` is otherwise a switch, a `part` also takes the name that is its
   * `type`, and a `server` its address.
   */
  readonly kind: 'group' | 'switch' | 'choice' | 'part' | 'server';
  readonly fields: Entries;
}

export type GivenOf<O> = O extends Schema<infer Given> ? Given : never;
type ResolvedOf<O> = O extends { readonly resolved?: [infer Config] } ? Config : GivenOf<O>;
type Resolved<E> = { readonly [K in keyof E]: ResolvedOf<E[K]> };
type Filled<E> = KeysWith<E, { byDefault: unknown }>;
type KeysWith<E, Mark> = { [K in keyof E]: E[K] extends Mark ? K : never }[keyof E];

/** The same members, which an editor then lists instead of the table that they come from. */
export type Plain<T> = { [K in keyof T]: T[K] } & {};

/** Spells out a group or a switch. A bare `Schema` was given its type by hand, and keeps that name. */
type Shown<O, Given = GivenOf<O>> = ['form', Given] extends [keyof O, object | boolean]
  ? PlainGroup<Given>
  : Given;
type PlainGroup<T> = T extends Record<string, unknown> ? Plain<T> : T;

/** The options as they are given. */
export type OptionsOf<E> = { readonly [K in keyof E]?: Shown<E[K]> };

/** The same, where some must be given. */
export type WithRequired<E> = OptionsOf<E> &
  Required<Pick<OptionsOf<E>, KeysWith<E, { isRequired: true }>>>;

/** The options with their defaults filled in. */
export type ConfigOf<E> = Partial<Resolved<Omit<E, Filled<E>>>> & Resolved<Pick<E, Filled<E>>>;

export function byDefault<Given, Resolved>(
  value: Given,
  option: Option<Given, Resolved>,
): Defaulted<Given, Resolved> {
  return { ...option, byDefault: value };
}

export interface Defaulted<Given, Resolved = Given> extends Option<Given, Resolved> {
  readonly byDefault: Given;
}

export function required<O extends Option>(option: O): O & { readonly isRequired: true } {
  return { ...option, isRequired: true };
}
