import type { OutgoingHttpHeaders, RequestOptions } from 'node:http';
import type { AxiosRequest, AxiosStatic } from '../axios-types';
import { basicAuthHeader } from './credentials';

/** The next request as `beforeRedirect` reads and edits it: options of Node's client, and a few more. */
export interface NextRequest extends UrlParts {
  method: string;
  headers: OutgoingHttpHeaders;
  auth: string | undefined;
  agents: { http?: unknown; https?: unknown };
  maxRedirects: number;
  followRedirects?: boolean;
}

/** What axios would add to a request that lacks it, though a hook has taken it off. */
const DEFAULT_HEADERS = ['User-Agent', 'Accept-Encoding'];

/** Those that `toAxiosRequest` reads, and those that count for nothing in axios either. */
const KNOWN = new Set([
  ...Object.keys(partsOf(new URL('http://host'))),
  ...'method headers auth agents agent maxRedirects followRedirects'.split(' '),
]);

export interface UrlParts {
  href: string;
  protocol: string;
  host: string;
  hostname: string;
  port: number | string;
  path: string;
  pathname: string;
  search: string;
  hash: string;
}

export function partsOf({
  href,
  protocol,
  host,
  hostname,
  port,
  pathname,
  search,
  hash,
}: URL): UrlParts {
  return {
    href,
    protocol,
    host,
    hostname: hostname.replace(/^\[|\]$/g, ''),
    port: port && Number(port),
    path: pathname + search,
    pathname,
    search,
    hash,
  };
}

/** Makes `request`, a copy of the one before, ask for `next`. */
export function toAxiosRequest(
  next: NextRequest,
  request: AxiosRequest,
  axios: AxiosStatic,
): AxiosRequest {
  const { protocol, hostname, port, path, method, auth, agents } = next;
  if (protocol !== 'http:' && protocol !== 'https:') {
    throw new TypeError(`Unsupported protocol ${protocol}`);
  }
  const host = hostname.includes(':') ? `[${hostname}]` : hostname || next.host;
  const headers = Object.assign(
    new axios.AxiosHeaders() as AxiosRequest['headers'],
    next.headers as object,
  );
  for (const name of DEFAULT_HEADERS) headers.set(name, false, false);
  if (auth) headers.set('Authorization', basicAuthHeader(auth), false);
  return Object.assign(request, {
    url: `${protocol}//${host}${port ? `:${port}` : ''}${path}`,
    method,
    headers,
    httpAgent: agents?.http,
    httpsAgent: agents?.https,
    // These are in the URL or the headers by now, or belong to the first hop.
    params: undefined,
    auth: undefined,
    transport: undefined,
    onUploadProgress: undefined,
  });
}

/** What else a hook has set, such as `servername`. */
export function nodeOptionsOf(next: NextRequest): RequestOptions | undefined {
  const added = Object.entries(next).filter(([name]) => !KNOWN.has(name));
  return added.length > 0 ? Object.fromEntries(added) : undefined;
}
