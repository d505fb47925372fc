import { quote } from '../../base/src/door';
import type { Server } from '../../core/src/door';
import type { AxiosRequest, AxiosStatic } from './axios-types';

/** The parts of a URL that say which service it names. */
export interface ServiceAddress {
  /** In lower case. */
  readonly scheme: string;
  readonly host: string;
  /** Unset or empty if the URL has none. */
  readonly port: string | undefined;
}

/** A URL cut around its host. `new URL` would re-encode it, and take a name like `123` for an address. */
export interface ServiceUrl extends ServiceAddress {
  /** With its `@`, or empty. */
  readonly userInfo: string;
  /** Path, query and fragment, as they were written. */
  readonly rest: string;
}

const PARTS =
  /^(https?|wss?|lb):\/\/([^/?#\\]*@)?(\[[^\]]*\]|[^/?#\\:\s]+)(?::(\d*))?([/?#\\].*)?$/is;
const ABSOLUTE = /^([a-z][a-z\d+.-]*:)?\/\//i;
/** Has a scheme with both its slashes, or none. */
const USUAL = /^([a-z]+:\/\/|[^:/]*(\/|$))/i;

/** Unset for what names no host, such as a relative or a `data:` URL. */
export function parseServiceUrl(url: string): ServiceUrl | undefined {
  // What only a lenient parser takes for a URL, such as one with a leading space, is one all the same.
  const parts = PARTS.exec(url) ?? (URL.canParse(url) ? PARTS.exec(new URL(url).href) : null);
  if (!parts) return undefined;
  const [, scheme, userInfo = '', host, port, rest = ''] = parts;
  return { scheme: scheme!.toLowerCase(), userInfo, host: host!, port, rest };
}

/** `lb:` has none. */
export function defaultPortOf(scheme: string): number | undefined {
  if (scheme === 'lb') return undefined;
  return scheme === 'https' || scheme === 'wss' ? 443 : 80;
}

/** `host:port` in lower case: the name of the service, if there is one, that takes this port alone. */
export function nameWithPort({ scheme, host, port }: ServiceAddress): string | undefined {
  const number = port ? Number(port) : defaultPortOf(scheme);
  return number ? `${host.toLowerCase()}:${number}` : undefined;
}

/** Changes only scheme, host and port. A secure scheme stays secure. */
export function urlOn(server: Server, { scheme, userInfo, rest }: ServiceUrl): string {
  const secure = server.secure || scheme === 'https' || scheme === 'wss';
  const protocol = scheme.startsWith('ws') ? 'ws' : 'http';
  return `${protocol}${secure ? 's' : ''}://${userInfo}${server.id}${rest}`;
}

/** Method and path without the query, such as `GET /users/42`. */
export function routeOf(method = 'get', { rest }: ServiceUrl): string {
  const end = rest.search(/[?#]/);
  return `${method.toUpperCase()} ${(end < 0 ? rest : rest.slice(0, end)) || '/'}`;
}

export function reconstructURI(server: Server, url: string | URL): string {
  const parsed = parseServiceUrl(String(url));
  if (parsed) return urlOn(server, parsed);
  throw new TypeError(`${quote(String(url))} is not a URL such as http://service/path`);
}

/**
 * Joins `baseURL` and `url` as axios does, without the params. Empty if axios refuses them. Its
 * versions differ on odd ones, so those are put to axios itself, which takes far longer.
 */
export function fullUrlOf(request: AxiosRequest, axios: AxiosStatic): string {
  const { baseURL, url, allowAbsoluteUrls } = request;
  const path = String(url ?? '');
  if (USUAL.test(path)) {
    if (!baseURL || (allowAbsoluteUrls !== false && ABSOLUTE.test(path))) return path;
    if (USUAL.test(baseURL) && !baseURL.endsWith('//')) {
      return path ? `${baseURL.replace(/\/$/, '')}/${path.replace(/^\/+/, '')}` : baseURL;
    }
  }
  try {
    return new axios.Axios({}).getUri({ baseURL, url: path, allowAbsoluteUrls });
  } catch {
    return '';
  }
}
