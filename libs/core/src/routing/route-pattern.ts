import { METHODS } from 'node:http';
import { fail, isRecord, quote, suggest } from '../../../base/src/door';

/** What the text of a `routes` entry stands for. */
export type RoutePattern = PathPattern | NamePattern;

export interface PathPattern {
  readonly method: string | undefined;
  /** One that begins with a colon stands for any segment. */
  readonly segments: readonly string[];
  /** Whether it ends in `*`, so that anything may follow the segments. */
  readonly hasRest: boolean;
}

/** A gRPC method or a TCP pattern. Which of them it is shows only when a call is made. */
export interface NamePattern {
  readonly name: string;
}

/** It is shown in logs and traces, and statistics keep no more of a route. */
const MAX_LENGTH = 200;
/** Node knows QUERY only from 22.2. */
const HTTP_METHODS = [...new Set([...METHODS, 'QUERY'])];

/** Throws if the text is a mistake, as a route that never fits would be ignored in silence. */
export function parseRoute(text: string): RoutePattern {
  if (text.length > MAX_LENGTH) fail(`is longer than ${MAX_LENGTH} characters`);
  if (text !== text.trim() || /^$|\p{Cc}/u.test(text))
    fail(`expected a route such as "GET /users/:id", got ${quote(text)}`);
  if (text.startsWith('{')) return { name: canonicalPattern(text) ?? fail('is not valid JSON') };
  if (text.includes('://')) fail('is a URL. Give only its path, as in "GET /users/:id"');

  const [, word, path = text] = /^([\w-]+) +(.*)$/.exec(text) ?? [];
  const method = word?.toUpperCase();
  if (method && !HTTP_METHODS.includes(method) && path.startsWith('/'))
    fail(`${quote(word)} is not an HTTP method. ${suggest(method, HTTP_METHODS)}`);
  if (path.startsWith('/')) return parsePath(method, path);
  if (word && HTTP_METHODS.includes(word))
    fail(`a path begins with a slash. Did you mean ${quote(`${word} /${path}`)}?`);
  if (/^(gRPC|TCP)$/.test(word ?? '')) fail(`leave out "${word}", and give only ${quote(path)}`);
  if (!/^([^*]*|([^*/]+\.)?\*)$/.test(text) || text.includes('/:'))
    fail('a path begins with a slash, and a name can only end in "*", as in "Stock.*"');
  return { name: text };
}

function parsePath(method: string | undefined, path: string): PathPattern {
  if (/[?#]/.test(path)) fail('a route has no query, and a call fits it whatever its query is');
  if (/[^!-~]/.test(path)) fail('spaces and other such characters must be percent-encoded');
  const segments = segmentsOf(path);
  const hasRest = segments.at(-1) === '*';
  if (hasRest) segments.pop();
  for (const segment of segments) {
    if (segment.includes('*'))
      fail('"*" can only be the whole last segment. For any one segment, write ":name"');
    if (/^:(?![\w-]+$)|^\{.*\}$/.test(segment))
      fail(`for any one segment, write ":name" in place of ${quote(segment)}`);
  }
  return { method, segments, hasRest };
}

/** A slash at the end makes no other route, as for most servers. */
export function segmentsOf(path: string): string[] {
  const segments = path.slice(1).split('/');
  if (segments.at(-1) === '') segments.pop();
  return segments;
}

/** One text for an object pattern, whatever the order of its keys. Unset if it is no JSON. */
export function canonicalPattern(json: string): string | undefined {
  try {
    return JSON.stringify(JSON.parse(json), (_, value: unknown) =>
      isRecord(value)
        ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
        : value,
    );
  } catch {
    return undefined;
  }
}
