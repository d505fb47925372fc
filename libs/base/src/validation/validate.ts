import * as v from 'valibot';
import { quote } from '../messages';
import { LoadBalancerConfigError } from './config-error';

// valibot's types need TypeScript 5 and are slow to load, so no declaration that users load may name
// one. These two interfaces each have a second half, which the declarations leave out.

/** Checks a value, and gives a `T`. */
export interface Schema<T = unknown> {
  /** Never set: it only carries the types. */
  readonly '~types'?: { readonly input: unknown; readonly output: T; readonly issue: Issue };
}
/** @internal */
export interface Schema<T> extends v.GenericSchema<unknown, T> {}

interface Issue {}
/** @internal */
interface Issue extends v.BaseIssue<unknown> {}

/** Returns the checked value, or throws a `LoadBalancerConfigError` for its first fault. */
export function validate<T>(schema: Schema<T>, value: unknown, path: string): T {
  const result = v.safeParse(schema, value, { abortEarly: true, message: explain });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const keys = issue.path?.map(({ key }) => String(key)) ?? [];
  const fullPath = [path, ...keys].filter(Boolean).join('.');
  throw new LoadBalancerConfigError(fullPath || 'options', issue.message);
}

/** @internal Names a wrong string by its type alone, because it may be a password. */
export function explain({ expected, input, type }: Issue): string {
  const received = typeof input === 'string' ? 'a string' : quote(input);
  const cure = type === 'array' ? '. Even a single item goes in [brackets]' : '';
  return `expected ${expected ?? `a valid ${type.replaceAll('_', ' ')}`}, got ${received}${cure}`;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
