import * as v from 'valibot';
import {
  isRecord,
  kind,
  type OptionsOf,
  overlay,
  type Schema,
  validate,
} from '../../../base/src/door';
import { LANE_NAME } from '../routing/lanes';
import { headers } from './header-options';
import { retry } from './retry-options';

/**
 * What a result or an error means: one of the outcomes that `attemptsOf` reports, or the HTTP status
 * that it counts as, such as 503 for "try elsewhere" and 429 for "too busy".
 */
export type Verdict = 'answered' | 'unsent' | 'dropped' | 'failed' | 'abandoned' | number;

/** Judges the response, reply or error of one attempt. `undefined` leaves it to the default. */
export type Classify = (
  // oxlint-disable-next-line typescript/no-explicit-any -- only the caller knows its protocol's types
  resultOrError: any,
  isError: boolean,
) => Verdict | undefined;

export const laneName = kind.matching(
  LANE_NAME,
  'a lane: up to 63 letters, digits, ".", "_" or "-"',
);

export const CALL_OPTIONS = {
  /** What `ConsistentHashRule` hashes. Every rule and filter sees it. Default: none. */
  key: v.pipe(v.union([v.string(), v.number()]), v.transform(String)) as Schema<string>,
  /** Only servers with this metadata, on top of the service's own `match`. Default: none. */
  match: kind.metadata,
  /** Like `match`, but falls back to the other servers. Laid over the service's `prefer`. Default: none. */
  prefer: kind.metadata,
  /** The lane whose servers get the call, if it has a healthy one. Default: by `lanes.split`. */
  lane: laneName,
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
  /** A limit for each attempt. 0 means none. Default: the service's. */
  readTimeoutMs: kind.milliseconds,
  /**
   * Says what a result or an error means for retries and health. The caller still gets the real one.
   * Default: network errors, HTTP responses and gRPC's statuses are understood.
   * @example
   * classify: (response, isError) => (!isError && response.data?.errors ? 500 : undefined)
   */
  classify: kind.aFunction as Schema<Classify>,
};

const EXECUTE_ONLY = {
  /** Cancels the call. Default: none. */
  signal: v.instance(AbortSignal) as Schema<AbortSignal>,
};

const SCOPE_ONLY = {
  /** Cancels all the calls. Default: none. */
  signal: v.instance(AbortSignal) as Schema<AbortSignal>,
  /** One time limit for all the calls together, from now. It lengthens no other. Default: none. */
  totalMs: kind.milliseconds,
  /** Go to each balanced call that does not set them, and over gRPC as metadata. Default: none. */
  headers,
};

/** What one call may set for itself. */
export interface CallOptions extends OptionsOf<typeof CALL_OPTIONS> {}

/** What one call of `execute` may set for itself. */
export interface ExecuteOptions extends CallOptions, OptionsOf<typeof EXECUTE_ONLY> {}

/** What `withOptions` gives to all the calls of a function. */
export interface ScopeOptions extends CallOptions, OptionsOf<typeof SCOPE_ONLY> {}

const callOptions = kind.group(CALL_OPTIONS);
const executeOptions = kind.group({ ...CALL_OPTIONS, ...EXECUTE_ONLY });
const scopeOptions = kind.group({ ...CALL_OPTIONS, ...SCOPE_ONLY });

export function checkCallOptions(given: unknown, path = 'loadBalancer'): CallOptions {
  return validate(callOptions, given, path);
}

export function checkExecuteOptions(given: unknown): ExecuteOptions {
  return validate(executeOptions, given, 'options');
}

export function checkScopeOptions(given: unknown): ScopeOptions {
  return validate(scopeOptions, given, 'withOptions');
}

/** Changes `below`. It runs for each call, so only two values that must be merged go through `overlay`. */
export function layOver(below: CallOptions, above: CallOptions | undefined): void {
  const merged = below as Record<string, unknown>;
  for (const key in above) {
    const given: unknown = above[key as keyof CallOptions];
    if (given === undefined) continue;
    merged[key] =
      isRecord(given) && merged[key]
        ? overlay(CALL_OPTIONS, { [key]: merged[key] }, { [key]: given })[key]
        : given;
  }
}
