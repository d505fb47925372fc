import * as v from 'valibot';
import { quote } from '../messages';
import { LoadBalancerConfigError } from './config-error';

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
export function explain({ expected, input, type }: v.BaseIssue<unknown>): string {
  const received = typeof input === 'string' ? 'a string' : quote(input);
  return `expected ${expected ?? `a valid ${type.replaceAll('_', ' ')}`}, got ${received}`;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
