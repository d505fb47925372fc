import * as v from 'valibot';
import { messageOf, quote } from '../messages';
import { MAX_DELAY_MS } from '../time/clock';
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

export function numberFrom(min: number, max = Infinity): Schema<number> {
  return satisfying(
    `a number ${range(min, max)}`,
    (value) => typeof value === 'number' && value >= min && value <= max,
  );
}

export function integerFrom(min: number, max = Infinity): Schema<number> {
  return satisfying(
    `a whole number ${range(min, max)}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  );
}

function range(min: number, max: number): string {
  return max === Infinity ? `of ${min} or more` : `from ${min} to ${max}`;
}

/** An object that fulfils a contract, told by one of its methods. */
export function withMethod<T>(method: keyof T & string): Schema<T> {
  return satisfying(
    `an object with a ${method}() method`,
    (value) => isRecord(value) && typeof value[method] === 'function',
  );
}

export const text: Schema<string> = v.pipe(v.string(), v.nonEmpty('must not be empty'));
export const milliseconds = numberFrom(0, MAX_DELAY_MS);
export const positiveMilliseconds = numberFrom(1, MAX_DELAY_MS);
export const fraction = numberFrom(0, 1);
export const port = integerFrom(1, 65_535);
export const aFunction = satisfying('a function', (value) => typeof value === 'function');

export const hostHeader: Schema<string> = v.pipe(
  v.string(),
  v.regex(/^[\w.:[\]-]{1,261}$/, 'expected a host name, with or without a port'),
);

export const requestPath: Schema<string> = v.pipe(
  v.string(),
  v.regex(/^[!-~]*$/, 'expected a path, with spaces and other such characters percent-encoded'),
);

/** Numbers and booleans become text, as they do in a server's metadata. */
export const metadata: Schema<Record<string, string>> = v.pipe(
  satisfying<Record<string, unknown>>(
    'an object of text values',
    (value) =>
      isRecord(value) &&
      Object.values(value).every((item) => /^(string|number|boolean)$/.test(typeof item)),
  ),
  v.transform((value) =>
    Object.fromEntries(Object.entries(value).map(([key, item]) => [key, String(item)])),
  ),
);

/** `false` switches the feature off. */
export function orFalse<T>(schema: Schema<T>): Schema<T | false> {
  return v.lazy((input) => (input === false ? v.literal(false) : schema));
}
