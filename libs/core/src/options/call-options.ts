import * as v from 'valibot';
import {
  aFunction,
  fraction,
  integerFrom,
  metadata,
  milliseconds,
  numberFrom,
  optionalOptions,
  orFalse,
  port,
  positiveMilliseconds,
  type Schema,
  validate,
} from '../../../base/src/door';
import type { ExecuteOptions } from '../calls/function-exchange';
import type { CallOptions, Tuning } from './balancing-options';

const retry = orFalse(
  optionalOptions({
    sameServer: integerFrom(0, 100),
    nextServer: integerFrom(0, 100),
    statusCodes: v.array(integerFrom(100, 599)),
    allMethods: v.boolean(),
    backoff: orFalse(
      optionalOptions({ baseMs: milliseconds, maxMs: milliseconds, jitter: fraction }),
    ),
    budget: orFalse(optionalOptions({ ratio: numberFrom(0), minPerSecond: numberFrom(0) })),
    listener: aFunction,
  }),
);

const hedge = v.pipe(
  optionalOptions({ afterMs: milliseconds, percentile: numberFrom(50, 99.9) }),
  v.check(
    ({ afterMs, percentile }) => (afterMs === undefined) !== (percentile === undefined),
    'expected either afterMs or percentile',
  ),
);

export const TUNING_ENTRIES: Record<keyof Tuning, Schema> = {
  firstListTimeoutMs: milliseconds,
  refreshIntervalMs: positiveMilliseconds,
  pingIntervalMs: positiveMilliseconds,
  pingConcurrency: integerFrom(1),
  secure: v.boolean(),
  securePorts: v.array(port),
  readTimeoutMs: positiveMilliseconds,
  deadlineMs: positiveMilliseconds,
  retry,
  circuitBreaker: orFalse(
    optionalOptions({
      failureThreshold: integerFrom(1),
      statusFailureThreshold: integerFrom(1),
      baseMs: positiveMilliseconds,
      maxMs: positiveMilliseconds,
    }),
  ),
  match: metadata,
  slowStartMs: milliseconds,
  hedge: orFalse(hedge),
};

const CALL_ENTRIES: Record<keyof CallOptions, Schema> = {
  key: v.pipe(v.union([v.string(), v.number()]), v.transform(String)),
  match: metadata,
  retry,
  idempotent: v.boolean(),
  deadlineMs: milliseconds,
};

const callOptions = optionalOptions(CALL_ENTRIES) as Schema<CallOptions>;
const executeOptions = optionalOptions({ ...CALL_ENTRIES, signal: v.instance(AbortSignal) });

export function checkCallOptions(given: unknown): CallOptions {
  return validate(callOptions, given, 'loadBalancer');
}

export function checkExecuteOptions(given: unknown): ExecuteOptions {
  return validate(executeOptions as Schema<ExecuteOptions>, given, 'options');
}
