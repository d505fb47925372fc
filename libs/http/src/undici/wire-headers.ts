import type { AxiosRequest } from '../axios-types';
import { basicAuthHeader } from '../redirects/credentials';

const ACCEPT_ENCODING = 'gzip, compress, deflate, br';
const VALID_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALID_VALUE = /^[\t -~\x80-\xff]*$/;

/** undici manages the connection and the framing itself. */
const RESERVED = new Set(['connection', 'expect', 'keep-alive', 'transfer-encoding', 'upgrade']);

/** Names and values in turn. Unset if there is a header that axios would clean, join or refuse. */
export function wireHeaders(
  { headers }: AxiosRequest,
  credentials: string | undefined,
  body: Buffer | null,
  axiosVersion: string,
): string[] | undefined {
  const lines: string[] = [];
  const seen: string[] = [];
  for (const name of Object.keys(headers)) {
    const given: unknown = headers[name];
    const key = name.toLowerCase();
    if (seen.includes(key)) return undefined;
    if (given === undefined) continue;
    seen.push(key);
    if (key === 'content-length' && given !== String(body?.length)) return undefined;
    // These two leave a header out, and its default too.
    if (given === null || given === false) continue;
    if (typeof given !== 'string' && typeof given !== 'number') return undefined;
    const value = String(given);
    if (RESERVED.has(key) || !VALID_NAME.test(name) || !VALID_VALUE.test(value)) return undefined;
    if (key !== 'authorization' || !credentials) lines.push(name, value);
  }
  if (!seen.includes('user-agent')) lines.push('User-Agent', `axios/${axiosVersion}`);
  if (!seen.includes('accept-encoding')) lines.push('Accept-Encoding', ACCEPT_ENCODING);
  if (credentials) lines.push('Authorization', basicAuthHeader(credentials));
  return lines;
}
