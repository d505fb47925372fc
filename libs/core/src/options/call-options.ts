import * as v from 'valibot';
import { kind, type OptionsOf, type Schema, validate } from '../../../base/src/door';
import { retry } from './retry-options';

const CALL_OPTIONS = {
  /** What `ConsistentHashRule` hashes. Every rule and filter sees it. Default: none. */
  key: v.pipe(v.union([v.string(), v.number()]), v.transform(String)) as Schema<string>,
  /** Only servers with this metadata, on top of the service's own `match`. Default: none. */
  match: kind.metadata,
  /** Laid over the service's `retry`, or `false`. Default: the service's. */
  retry,
  /** Whether the call may run twice. Default: by its HTTP method, and false for `execute`. */
  idempotent: kind.boolean,
  /** A limit for the whole call, waits included. Default: the service's. */
  deadlineMs: kind.milliseconds,
};

const EXECUTE_OPTIONS = {
  ...CALL_OPTIONS,
  /** Cancels the call. Default: none. */
  signal: v.instance(AbortSignal) as Schema<AbortSignal>,
};

/** What one call may set for itself. */
export interface CallOptions extends OptionsOf<typeof CALL_OPTIONS> {}

/** What one call of `execute` may set for itself. */
export interface ExecuteOptions extends OptionsOf<typeof EXECUTE_OPTIONS> {}

const callOptions = kind.group(CALL_OPTIONS);
const executeOptions = kind.group(EXECUTE_OPTIONS);

export function checkCallOptions(given: unknown): CallOptions {
  return validate(callOptions, given, 'loadBalancer');
}

export function checkExecuteOptions(given: unknown): ExecuteOptions {
  return validate(executeOptions, given, 'options');
}
