import * as v from 'valibot';
import { messageOf, quote } from '../messages';
import { suggest } from './suggestions';
import { explain, isRecord, type Schema } from './validate';

type Parsed<E extends v.ObjectEntries> = v.InferOutput<v.ObjectSchema<E, undefined>>;

/** What to tell someone who has written a key that is no slip, but belongs elsewhere or is not needed. */
export type Cures = ReadonlyMap<string, string>;

/** @internal An options object. An unknown key is reported before a missing one, which it often explains. */
export function options<E extends v.ObjectEntries>(entries: E, cures?: Cures): Schema<Parsed<E>> {
  const keys = Object.keys(entries);
  const knownKey = v.pipe(
    v.string(),
    v.check(
      (key) => keys.includes(key),
      ({ input }) => `unknown option. ${cures?.get(input) ?? suggest(input, keys)}`,
    ),
  );
  return v.pipe(
    satisfying('an object', isRecord, `Its keys are: ${keys.join(', ')}`),
    v.record(knownKey, v.unknown()),
    v.object(entries, 'is required'),
  ) as Schema<Parsed<E>>;
}

export function satisfying<T>(
  expected: string,
  test: (value: unknown) => boolean,
  cure?: string,
): Schema<T> {
  return v.custom<T>(test, (issue) => explain({ ...issue, expected }) + (cure ? `. ${cure}` : ''));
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

/** @internal TypeScript 4 cannot read its `const`. */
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
