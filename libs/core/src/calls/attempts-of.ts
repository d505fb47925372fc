import { withoutSecrets } from '../servers/secrets';
import type { AttemptRecord, AttemptReport } from './attempt-record';
import type { Outcome } from './exchange';
import { causesOf } from './socket-errors';

export function codeOf({ code, rejected, result }: Outcome): string | undefined {
  if (code || !rejected) return code;
  return causesOf(result)
    .map((error) => error.code)
    .find((each) => typeof each === 'string');
}

/** `new` on a subclass adds that one's private fields to the object that it is given. */
const Given = function (target: object) {
  return target;
} as unknown as new (target: object) => object;

/** A private field is seen by no logger or comparison, and costs a call far less than a `WeakMap`. */
class Recorded extends Given {
  #records: readonly AttemptRecord[] = [];

  static read(target: object): readonly AttemptRecord[] | undefined {
    return #records in target ? target.#records : undefined;
  }

  static write(target: object, records: readonly AttemptRecord[]): void {
    if (#records in target) target.#records = records;
    else if (Object.isExtensible(target)) new Recorded(target).#records = records;
  }
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** Lets `attemptsOf` find `records` on what a caller gets. */
export function keepRecords(result: unknown, records: readonly AttemptRecord[] | undefined): void {
  if (records && isObject(result)) Recorded.write(result, records);
}

/** For an error that only wraps another, as some clients throw the wrapper away and keep its cause. */
export function keepOnCause(error: unknown, records: readonly AttemptRecord[] | undefined): void {
  if (isObject(error) && records?.length) keepRecords(Reflect.get(error, 'cause'), records);
}

export function recordsOn(result: unknown): readonly AttemptRecord[] | undefined {
  return isObject(result) ? Recorded.read(result) : undefined;
}

/**
 * The attempts behind a response or an error, in the order in which they began. It also looks
 * among an error's causes. Empty for what no balanced call gave.
 * @example
 * logger.warn(attemptsOf(error).map(({ server, outcome }) => `${server.id} ${outcome}`));
 */
export function attemptsOf(responseOrError: unknown): readonly AttemptReport[] {
  const records = causesOf(responseOrError)
    // axios makes some errors anew, and interceptors copy responses, but both keep the request.
    .map((link) => recordsOn(link) ?? recordsOn(Reflect.get(link, 'config')))
    .find(Boolean);
  return reportsOf(records ?? []);
}

export function reportsOf(records: readonly AttemptRecord[]): AttemptReport[] {
  return records.map(({ server, outcome, status, code, ms, hedge, lane }) => ({
    server: withoutSecrets(server),
    outcome,
    ...(status !== undefined && { status }),
    ...(code !== undefined && { code }),
    ms,
    hedge,
    ...(lane !== undefined && { lane }),
  }));
}
