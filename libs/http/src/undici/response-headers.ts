import type { IncomingHttpHeaders } from 'node:http';
import type { AxiosResponse, AxiosStatic } from '../axios-types';

/** Of these Node keeps only the first. */
const SINGLE = new Set([
  'age',
  'authorization',
  'content-length',
  'content-type',
  'etag',
  'expires',
  'from',
  'host',
  'if-modified-since',
  'if-unmodified-since',
  'last-modified',
  'location',
  'max-forwards',
  'proxy-authorization',
  'referer',
  'retry-after',
  'server',
  'user-agent',
]);

/** Folds repeated headers as Node does. They are assigned, because `set` searches for each name. */
export function responseHeaders(
  received: IncomingHttpHeaders,
  axios: AxiosStatic,
): AxiosResponse['headers'] {
  const headers = new axios.AxiosHeaders();
  for (const name of Object.keys(received)) {
    const value = received[name]!;
    if (name === 'set-cookie') headers[name] = [value].flat().map(trim);
    else if (typeof value === 'string') headers[name] = trim(value);
    else if (SINGLE.has(name)) headers[name] = trim(value[0]!);
    else headers[name] = value.map(trim).join(name === 'cookie' ? '; ' : ', ');
  }
  return headers;
}

/** Names and values in turn, as in Node's `rawHeaders`, but with the names in lower case. */
export function rawLinesOf(received: IncomingHttpHeaders): string[] {
  const lines: string[] = [];
  for (const name of Object.keys(received)) {
    const value = received[name]!;
    if (typeof value === 'string') lines.push(name, value);
    else for (const each of value) lines.push(name, each);
  }
  return lines;
}

/** undici reads the reason phrase as UTF-8, and Node as Latin-1. */
export function asLatin1(statusText: string): string {
  return /^[ -~]*$/.test(statusText) ? statusText : Buffer.from(statusText).toString('latin1');
}

/** Not `trimEnd`, which would take the byte 0xA0 off a value in UTF-8. */
function trim(value: string): string {
  let end = value.length;
  while (value[end - 1] === ' ' || value[end - 1] === '\t') end--;
  return value.slice(0, end);
}
