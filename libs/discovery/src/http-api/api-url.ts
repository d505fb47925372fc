import * as v from 'valibot';
import { kind, type Schema } from '../../../base/src/door';
import type { Login } from './credential';

export interface ApiUrl {
  /** Scheme, host and port, without credentials. */
  readonly origin: string;
  /** Without a slash at the end, so empty if the URL has no path. */
  readonly path: string;
  readonly login?: Login;
}

const HOST_AND_PORT = /^[^/@]+:\d+(\/|$)/;
const ENCODE_PASSWORD = 'Percent-encode any / ? # , % in a password';

export const apiUrl: Schema<ApiUrl> = kind.parsedBy(parseUrl);

/** A list, or one comma-separated string as Spring's settings hold it. */
export const apiUrls: Schema<ApiUrl[]> = v.pipe(
  v.unknown(),
  v.transform((urls): unknown =>
    typeof urls === 'string' ? urls.split(',').filter((url) => url.trim()) : urls,
  ),
  v.array(apiUrl),
  v.minLength(1, 'must hold at least one URL'),
);

/** Joins outside text into a path, from which no segment can climb out. */
export function pathOf(...segments: string[]): string {
  if (segments.some((segment) => /^\.*$/.test(segment))) {
    throw new TypeError('a name or an id must hold more than dots');
  }
  return segments.map((segment) => `/${encodeURIComponent(segment)}`).join('');
}

/** Never quotes `text`: where a URL is broken, there is no telling which part is the password. */
function parseUrl(text: unknown): ApiUrl {
  const written = typeof text === 'string' ? text.trim() : '';
  const full = HOST_AND_PORT.test(written) ? `http://${written}` : written;
  const url = /^https?:\/\//i.test(full) && URL.canParse(full) ? new URL(full) : undefined;
  if (!url || url.search || url.hash || url.pathname.includes('@')) {
    throw new TypeError(
      `expected host:port, or an http or https URL without a query. ${ENCODE_PASSWORD}`,
    );
  }
  return { origin: url.origin, path: url.pathname.replace(/\/+$/, ''), login: loginOf(url) };
}

function loginOf({ username, password }: URL): Login | undefined {
  if (!username && !password) return undefined;
  try {
    return { username: decodeURIComponent(username), password: decodeURIComponent(password) };
  } catch {
    throw new TypeError(`has a stray % in its credentials. ${ENCODE_PASSWORD}`);
  }
}
