import {
  durationIn,
  fail,
  messageOf,
  nearMiss,
  quote,
  readBoolean,
  type Reader,
  readNumber,
  splitList,
} from '../../../base/src/door';
import type { RegistryKind, RegistrySpec } from '../../../discovery/src/door';

/** What stands between a URL's scheme and its query. */
interface Address {
  readonly hosts: readonly string[];
  readonly path: string | undefined;
  readonly tls: boolean;
  readonly login?: { readonly username: string; readonly password: string };
}

type Options = Record<string, unknown>;

const URL_PARTS = /^([a-z]+)(\+https)?:\/\/(?:([^/?#]*)@)?([^/?#@]*)(\/[^?#@]*)?(?:\?([^#@]*))?$/i;
const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i;
const ENCODE = 'Percent-encode any / ? # @ % in a password or a value';

const SCHEMES: Readonly<Record<RegistryKind, (address: Address) => Options>> = {
  etcd: ({ hosts, path, tls, login }) => ({
    hosts: some(hosts),
    root: path,
    auth: login,
    tls: tls ? {} : undefined,
  }),
  zookeeper: ({ hosts, path, tls, login }) =>
    tls ? fail('the ZooKeeper client has no TLS') : { hosts: some(hosts), root: path, auth: login },
  eureka: (address) => ({ urls: urlsOf(address, 8761, '/eureka'), ...address.login }),
  nacos: (address) => ({ urls: urlsOf(address, 8848), ...address.login }),
  consul: (address) => ({ url: one(urlsOf(address, 8500)), token: tokenOf(address) }),
  kubernetes: (address) => ({
    url: address.hosts.length > 0 ? one(urlsOf(address, 8001)) : undefined,
    token: tokenOf(address),
  }),
  dns: ({ hosts, path, tls, login }) =>
    path || tls || login
      ? fail('dns:// takes only name servers and a query')
      : { servers: hosts.length > 0 ? hosts : undefined },
};

/** The options of a query that are not text, apart from the durations, whose names end in `Ms`. */
const READERS: Readonly<Record<string, Reader>> = {
  tags: splitList,
  registerTags: splitList,
  clusters: splitList,
  servers: splitList,
  podLabels: splitList,
  passingOnly: readBoolean,
  allowStale: readBoolean,
  preferIpAddress: readBoolean,
  approximateZoneFromHostname: readBoolean,
  includeBackups: readBoolean,
  'auth.worldReadable': readBoolean,
  family: readNumber,
  port: (text) => (/^\d+$/.test(text) ? Number(text) : text),
};

const KINDS = Object.keys(SCHEMES);

/** Whether `text` is meant as one of our URLs, even if it is misspelt. */
export function isRegistryUrl(text: string): boolean {
  const [, scheme] = /^([a-z]+)[\w+]*:\/\//.exec(text.trim().toLowerCase()) ?? [];
  return scheme !== undefined && nearMiss(scheme, KINDS) !== undefined;
}

/** Never quotes `text`: where a URL is broken, there is no telling which part is the password. */
export function parseRegistryUrl(text: string): RegistrySpec {
  const [, scheme, https, userInfo, hostList, path, query] = URL_PARTS.exec(text.trim()) ?? [];
  const kind = scheme?.toLowerCase() as RegistryKind;
  if (!KINDS.includes(kind)) {
    const schemes = KINDS.map((it) => `${it}://`).join(', ');
    fail(`expected a URL that begins with one of ${schemes} with "+https" for TLS. ${ENCODE}`);
  }
  const hosts = splitList(`${hostList!},`);
  if (!hosts.every((host) => HOST.test(host))) fail(`expected host:port after the //. ${ENCODE}`);

  const [username = '', password = ''] = (userInfo ?? '').split(/:(.*)/s, 2).map(decode);
  const login = userInfo ? { username, password } : undefined;
  const address = { hosts, path: path?.replace(/\/+$/, '') || undefined, tls: !!https, login };
  return { kind, options: withQuery(SCHEMES[kind](address), query) };
}

/** `tls.servername=a` sets a field of the option `tls`. */
function withQuery(options: Options, query = ''): Options {
  const given = new Set<string>();
  for (const pair of query.split('&').filter(Boolean)) {
    const [name = '', text] = pair.split(/=(.*)/s, 2).map(decode);
    if (text === undefined) fail(`expected name=value in its query. Write a & in a value as %26`);
    if (given.has(name)) fail(`${quote(name)} is given twice. Separate a list's items by commas`);
    given.add(name);
    const [option = '', field] = name.split(/\.(.*)/s, 2);
    const value = readOption(name, text);
    options = {
      ...options,
      [option]: field ? { ...(options[option] as object), [field]: value } : value,
    };
  }
  return options;
}

function readOption(name: string, text: string): unknown {
  try {
    if (name.endsWith('Ms')) return durationIn('ms')(text);
    return Object.hasOwn(READERS, name) ? READERS[name]!(text) : text;
  } catch (error) {
    return fail(`${quote(name)}: ${messageOf(error)}`);
  }
}

/** `port` is the registry's usual one. With TLS, that of https is the better guess. */
function urlsOf({ hosts, path, tls }: Address, port: number, usualPath = ''): string[] {
  return some(hosts).map((host) => {
    const origin = tls ? `https://${host}` : `http://${withPort(host, port)}`;
    return origin + (path ?? usualPath);
  });
}

export function withPort(host: string, port: number): string {
  return /:\d+$/.test(host) ? host : `${host}:${port}`;
}

function tokenOf({ login }: Address): string | undefined {
  if (login?.username && login.password)
    fail('takes a token before the @, not a user and password');
  return login?.username || login?.password;
}

function some(hosts: readonly string[]): readonly string[] {
  return hosts.length > 0 ? hosts : fail('needs a host after the //');
}

function one(urls: readonly string[]): string | undefined {
  return urls.length > 1 ? fail('takes one host') : urls[0];
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return fail(`has a stray %. ${ENCODE}`);
  }
}
