import * as v from 'valibot';
import { kind, type OptionsOf, overlay, type Schema, validate } from '../../../base/src/door';
import { retry } from './retry-options';

/**
 * What a result or an error means: one of the outcomes that `attemptsOf` reports, or the HTTP status
 * that it counts as, such as 503 for "try elsewhere" and 429 for "too busy".
 */
export type Verdict = 'answered' | 'unsent' | 'dropped' | 'failed' | 'abandoned' | number;

/** Judges what the function of `execute` returned or threw. `undefined` leaves it to the default. */
export type Classify = (
  // oxlint-disable-next-line typescript/no-explicit-any -- only the caller knows its protocol's types
  resultOrError: any,
  isError: boolean,
) => Verdict | undefined;

const CALL_OPTIONS = {
  /** What `ConsistentHashRule` hashes. Every rule and filter sees it. Default: none. */
  key: v.pipe(v.union([v.string(), v.number()]), v.transform(String)) as Schema<string>,
  /** Only servers with this metadata, on top of the service's own `match`. Default: none. */
  match: kind.metadata,
  /** Like `match`, but falls back to the other servers. Laid over the service's `prefer`. Default: none. */
  prefer: kind.metadata,
  /** Laid over the service's `retry`, or `false`. Default: the service's. */
  retry,
  /** Whether the call may run twice. Default: by its HTTP method, and false for `execute`. */
  idempotent: kind.boolean,
  /**
   * Whether the call changes nothing, so that it may be on two servers at once. It implies `idempotent`.
   * Default: true for GET, HEAD, OPTIONS, QUERY and TRACE, and false for other methods and for `execute`.
   */
  safe: kind.boolean,
  /** A limit for the whole call, waits included. Default: the service's. */
  deadlineMs: kind.milliseconds,
};

const EXECUTE_OPTIONS = {
  ...CALL_OPTIONS,
  /** Cancels the call. Default: none. */
  signal: v.instance(AbortSignal) as Schema<AbortSignal>,
  /**
   * Says what a result or an error of the protocol means. Default: network errors, HTTP responses and
   * gRPC's statuses are understood, and any other error is the caller's own.
   * @example
   * classify: (error, isError) => (isError && error.message === 'LOADING' ? 503 : undefined)
   */
  classify: kind.aFunction as Schema<Classify>,
};

/** What one call may set for itself. */
export interface CallOptions extends OptionsOf<typeof CALL_OPTIONS> {}

/** What one call of `execute` may set for itself. */
export interface ExecuteOptions extends OptionsOf<typeof EXECUTE_OPTIONS> {}

const callOptions = kind.group(CALL_OPTIONS);
const executeOptions = kind.group(EXECUTE_OPTIONS);

export function checkCallOptions(given: unknown, path = 'loadBalancer'): CallOptions {
  return validate(callOptions, given, path);
}

export function overlayCallOptions(below: CallOptions, above: CallOptions): CallOptions {
  return overlay(CALL_OPTIONS, below, above);
}

export function checkExecuteOptions(given: unknown): ExecuteOptions {
  return validate(executeOptions, given, 'options');
}
