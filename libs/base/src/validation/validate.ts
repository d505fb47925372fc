import * as v from 'valibot';
import { messageOf, quote } from '../messages';
import { LoadBalancerConfigError } from './config-error';
import { suggest } from './suggestions';

export type Schema<T = unknown> = v.GenericSchema<unknown, T>;

/** Returns the checked value, or throws a `LoadBalancerConfigError` for its first fault. */
export function validate<T>(schema: Schema<T>, value: unknown, path: string): T {
  const result = v.safeParse(schema, value, { abortEarly: true, message: explain });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const keys = issue.path?.map(({ key }) => String(key)) ?? [];
  const fullPath = [path, ...keys].filter(Boolean).join('.');
  throw new LoadBalancerConfigError(fullPath || 'options', issue.message);
}

/** Names a wrong string by its type alone, because it may be a password. */
function explain({ expected, input, type }: v.BaseIssue<unknown>): string {
  const received = typeof input === 'string' ? 'a string' : quote(input);
  return `expected ${expected ?? `a valid ${type.replaceAll('_', ' ')}`}, got ${received}`;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

type OptionsOf<E extends v.ObjectEntries> = v.InferOutput<v.ObjectSchema<E, undefined>>;

/** An options object. An unknown key is reported before a missing one, which it often explains. */
export function options<E extends v.ObjectEntries>(entries: E): Schema<OptionsOf<E>> {
  const keys = Object.keys(entries);
  const knownKey = v.pipe(
    v.string(),
    v.check(
      (key) => keys.includes(key),
      ({ input }) => `unknown option. ${suggest(input, keys)}`,
    ),
  );
  return v.pipe(
    satisfying('an object', isRecord),
    v.record(knownKey, v.unknown()),
    v.object(entries, 'is required'),
  ) as Schema<OptionsOf<E>>;
}

/** An options object whose keys may all be left out. */
export function optionalOptions<E extends Record<string, Schema>>(
  entries: E,
): Schema<Partial<OptionsOf<E>>> {
  const optional = Object.entries(entries).map(([key, schema]) => [key, v.optional(schema)]);
  return options(Object.fromEntries(optional)) as Schema<Partial<OptionsOf<E>>>;
}

export function satisfying<T>(expected: string, test: (value: unknown) => boolean): Schema<T> {
  return v.custom<T>(test, (issue) => explain({ ...issue, expected }));
}

/** Accepts what `parse` accepts, and reports what it throws. */
export function parsedBy<T>(parse: (value: never) => T): Schema<T> {
  return v.pipe(
    v.unknown(),
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      try {
        return parse(dataset.value as never);
      } catch (error) {
        addIssue({ message: messageOf(error) });
        return NEVER;
      }
    }),
  );
}

export function oneOf<const T extends string>(names: readonly T[]): Schema<T> {
  return v.picklist(
    names,
    ({ input }) => `${quote(input)} is not known. ${suggest(String(input), names)}`,
  );
}

/** An object that fulfils a contract, told by one of its methods. */
export function withMethod<T>(method: keyof T & string): Schema<T> {
  return satisfying(
    `an object with a ${method}() method`,
    (value) => isRecord(value) && typeof value[method] === 'function',
  );
}

export const aFunction = satisfying('a function', (value) => typeof value === 'function');
export const anObject = satisfying<object>('an object', isRecord);
