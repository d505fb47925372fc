import { fail, isRecord, kind, type Option, quote, type Schema } from '../../../base/src/door';

/** Tells a server how many milliseconds its caller will wait. */
export const TIMEOUT_HEADER = 'x-request-timeout-ms';

/** By their names in lower case. */
export type HeaderValues = Readonly<Record<string, string>>;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** These describe one message or one connection, and would corrupt any other. */
const OF_ONE_MESSAGE =
  /^(host|connection|keep-alive|proxy-connection|upgrade|te|trailer|expect|transfer-encoding|content-(length|encoding)|grpc-(timeout|encoding))$/;
/** What Node lets a header hold. */
const VALUE = /^[\t -~\x80-\xff]*$/;

function checkName(given: unknown): string {
  if (typeof given !== 'string' || !TOKEN.test(given))
    fail(`expected the name of a header, got ${quote(given)}`);
  const name = given.toLowerCase();
  if (OF_ONE_MESSAGE.test(name))
    fail(`${quote(name)} belongs to one request, and cannot be given to others`);
  return name;
}

/** A value is never shown, as it may be a token. */
function checkHeaders(given: unknown): HeaderValues {
  if (!isRecord(given) || Symbol.iterator in given) fail('expected a plain object of text values');
  const entries = Object.entries(given).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const items: unknown[] = [value].flat();
    if (!items.every((item) => /^(string|number)$/.test(typeof item) && VALUE.test(String(item))))
      fail(`the value of ${quote(name)} must be one line of Latin-1 text`);
    return [[checkName(name), items.join(', ')] as const];
  });
  return Object.fromEntries(entries);
}

/** The name of a header that can be given to any call. It comes out in lower case. */
export const headerName: Option<string> = kind.value(kind.parsedBy(checkName));

/** It takes what Node gives for a request's header, so that one can be passed on as it is. */
export const headers = kind.parsedBy(checkHeaders) as Schema<
  Readonly<Record<string, string | number | readonly string[] | undefined>>
>;
