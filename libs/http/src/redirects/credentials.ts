import type { OutgoingHttpHeaders } from 'node:http';
import type { AxiosRequest } from '../axios-types';

/** The request's Basic credentials as `name:password`, from its `auth` or else its URL. */
export function basicAuthOf(
  { auth }: AxiosRequest,
  { username, password }: URL,
): string | undefined {
  if (auth) return `${auth.username || ''}:${auth.password || ''}`;
  return username || password ? `${decoded(username)}:${decoded(password)}` : undefined;
}

export function basicAuthHeader(auth: string): string {
  return `Basic ${Buffer.from(auth).toString('base64')}`;
}

/** Tests a header's name, in lower case, for one that must not reach another origin. */
export function secretsOf({ sensitiveHeaders }: AxiosRequest): (name: string) => boolean {
  const own = Array.isArray(sensitiveHeaders) ? sensitiveHeaders : [];
  const names = ['authorization', 'cookie', ...own.map((name) => String(name).toLowerCase())];
  return (name) => names.includes(name);
}

/** The headers whose name, in lower case, passes `test`. */
export function headersWhere(
  headers: OutgoingHttpHeaders,
  test: (name: string) => boolean,
): OutgoingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => test(name.toLowerCase())));
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
