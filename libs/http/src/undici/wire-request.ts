import type { OutgoingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';
import { MAX_DELAY_MS } from '../../../base/src/door';
import type { AxiosRequest, AxiosStatic } from '../axios-types';
import type { TransportContext } from '../contracts';
import { type Hop, pathOf } from '../hops/hop';
import { basicAuthOf } from '../redirects/credentials';
import { wireHeaders } from './wire-headers';

/** Stands in for Node's `ClientRequest`, with the fields that callers read. */
export interface RequestSummary {
  readonly method: string;
  readonly protocol: string;
  readonly host: string;
  readonly path: string;
  readonly res: { readonly responseUrl: string };
}

export interface WireRequest {
  readonly options: Dispatcher.DispatchOptions;
  readonly summary: RequestSummary;
}

/** What only axios's adapter can do. */
const LACKING = [
  'baseURL',
  'family',
  'httpAgent',
  'httpsAgent',
  'insecureHTTPParser',
  'lookup',
  'maxRate',
  'onDownloadProgress',
  'onUploadProgress',
  'proxy',
  'socketPath',
  'transport',
] as const satisfies readonly (keyof AxiosRequest)[];

const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);
const DEFAULT_PORTS: Record<string, string | undefined> = { 'http:': '80', 'https:': '443' };
const VALID_PATH = /^[!-~]+$/;

/**
 * The request as axios's adapter would send it. Unset if it needs that adapter, or if it is
 * faulty, so that the error is axios's own.
 */
export function toWireRequest(
  request: AxiosRequest,
  hop: Hop,
  { axios, server }: TransportContext,
): WireRequest | undefined {
  const method = request.method?.toUpperCase() ?? '';
  if (!METHODS.has(method) || !hasPlainOptions(request)) return undefined;
  try {
    const url = new URL(request.url!);
    const { protocol, hostname, origin } = url;
    const defaultPort = DEFAULT_PORTS[protocol];
    // A transformer may have sent it elsewhere.
    if (!defaultPort || `${hostname}:${url.port || defaultPort}` !== server.id) return undefined;

    // Versions of axios differ on whether these are decoded.
    if (url.username.includes('%') || url.password.includes('%')) return undefined;
    const path = pathOf(withParams(url, request, axios), request, hop);
    const body = bodyOf(request);
    if (body === undefined || !VALID_PATH.test(path)) return undefined;
    const headers = wireHeaders(request, basicAuthOf(request, url), body, axios.VERSION);
    if (!headers) return undefined;
    return {
      // Without `reset`, undici would close the connection after a HEAD, or a DELETE with a body.
      options: { method, path, headers, body, reset: false },
      summary: { method, protocol, host: server.host, path, res: { responseUrl: origin + path } },
    };
  } catch {
    return undefined;
  }
}

function hasPlainOptions(request: AxiosRequest): boolean {
  const { timeout = 0, httpVersion = 1, transitional } = request;
  if (LACKING.some((option) => request[option])) return false;
  if (httpVersion !== 1 || transitional?.advertiseZstdAcceptEncoding) return false;
  return Number.isInteger(timeout) && timeout >= 0 && timeout <= MAX_DELAY_MS;
}

function withParams(url: URL, request: AxiosRequest, axios: AxiosStatic): string {
  const { params, paramsSerializer } = request;
  const path = url.pathname + url.search;
  if (!params) return path;
  // An instance without defaults, whose own params would be added a second time.
  const uri = new axios.Axios({}).getUri({ url: url.origin + path, params, paramsSerializer });
  return uri.slice(url.origin.length);
}

/** Null for no body. Unset for a stream, a form, a blob, and a body above its limit. */
function bodyOf({ data, maxBodyLength = -1 }: AxiosRequest): Buffer | null | undefined {
  if (!data) return null;
  let body: unknown = data;
  if (typeof data === 'string') body = Buffer.from(data);
  else if (data instanceof ArrayBuffer) body = Buffer.from(new Uint8Array(data));
  if (!Buffer.isBuffer(body) || body.length === 0) return undefined;
  return maxBodyLength > -1 && body.length > maxBodyLength ? undefined : body;
}

/** The headers of a request that `toWireRequest` has made, by name. */
export function headersOf({ headers, body }: Dispatcher.DispatchOptions): OutgoingHttpHeaders {
  const lines = headers as string[];
  const byName: OutgoingHttpHeaders = {};
  for (let index = 0; index < lines.length; index += 2) byName[lines[index]!] = lines[index + 1];
  const hasLength = Object.keys(byName).some((name) => name.toLowerCase() === 'content-length');
  return body && !hasLength
    ? { ...byName, 'Content-Length': String((body as Buffer).length) }
    : byName;
}
