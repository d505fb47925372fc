import { isIPv6 } from 'node:net';
import { isRecord, quote } from '../../../base/src/door';

/** Text values that describe a server, and that callers can `match`. */
export type Metadata = Readonly<Record<string, string>>;

/** One instance of a service. It never changes; its stats and health live apart, under its id. */
export interface Server {
  /** `host:port`, with an IPv6 host in brackets. */
  readonly id: string;
  /** A host name in lower case, or an IP address. */
  readonly host: string;
  /** From 1 to 65535. */
  readonly port: number;
  /** Unset where the source does not say. */
  readonly secure?: boolean;
  /** Zones are compared without letter case. Default: none. */
  readonly zone?: string;
  /** A share of traffic relative to the others. 0 drains the server. */
  readonly weight: number;
  /** What callers can `match`. Default: none. */
  readonly metadata: Metadata;
  /** What the registry says of it, for `DiscoveryPing`. `UP` or unset means alive. */
  readonly status?: string;
}

export type ServerFields = Pick<Server, 'host' | 'port'> & Partial<Server>;

/** `'host:port'`, a URL without a path, or the fields of a server. */
export type ServerSpec = string | ServerFields;

const MAX_SERVERS = 10_000;
export const MAX_RECORD_BYTES = 64 * 1024;

const HOST_NAME = /^\w[\w.-]{0,252}$/;
const ADDRESS = /^(?:([a-z][a-z\d+.-]*):\/\/)?(\[[^\]]*\]|[^:/?#]*)(?::([^:/?#]*))?([/?#].*)?$/is;
const NO_METADATA: Metadata = Object.freeze({});

/** Servers that were checked here, so that a long list is not checked again at each refresh. */
const checked = new WeakSet<object>();

/** Servers whose address was written without a port. */
const portless = new WeakSet<Server>();

/** Checks a server's description. Throws a `TypeError` that names the fault. */
export function createServer(spec: ServerSpec): Server {
  if (typeof spec === 'string') return parseAddress(spec.trim());
  if (!isRecord(spec)) throw new TypeError(`expected a server, got ${quote(spec)}`);
  if (checked.has(spec)) return spec as Server;

  const { port, secure, zone, status, weight = 1 } = spec;
  const host = checkHost(spec.host);
  demand(Number.isInteger(port) && port >= 1 && port <= 65_535, 'port', port, 'from 1 to 65535');
  demand(Number.isFinite(weight) && weight >= 0, 'weight', weight, 'a number of 0 or more');
  demand(secure === undefined || typeof secure === 'boolean', 'secure', secure, 'true or false');
  demand(isLabel(zone), 'zone', zone, 'one line of up to 253 characters');
  demand(isLabel(status), 'status', status, 'one line of up to 253 characters');

  const server: Server = Object.freeze({
    id: `${host.includes(':') ? `[${host}]` : host}:${port}`,
    host,
    port,
    ...(secure !== undefined && { secure }),
    ...(zone && { zone }),
    weight,
    metadata: checkMetadata(spec.metadata),
    ...(status && { status }),
  });
  checked.add(server);
  return server;
}

/** Reads a list or a comma-separated string. Stray commas are passed over. */
export function createServers(specs: string | readonly ServerSpec[]): readonly Server[] {
  const servers = [specs]
    .flat()
    .flatMap((spec): ServerSpec[] => (typeof spec === 'string' ? spec.split(',') : [spec]))
    .filter((spec) => typeof spec !== 'string' || spec.trim() !== '');
  checkServerCount(servers.length);
  return servers.map(createServer);
}

/** Whether its port is 80 or 443 only because its address named none. */
export function hasImpliedPort(server: Server): boolean {
  return portless.has(server);
}

export function checkServerCount(count: number): void {
  if (count > MAX_SERVERS) {
    throw new RangeError(`${count} servers are more than the limit of ${MAX_SERVERS} a service`);
  }
}

export function isSameServer(a: Server, b: Server): boolean {
  if (a === b) return true;
  return (
    a.id === b.id &&
    a.secure === b.secure &&
    a.zone === b.zone &&
    a.weight === b.weight &&
    a.status === b.status &&
    isSameMetadata(a.metadata, b.metadata)
  );
}

export function isSameMetadata(a: Metadata, b: Metadata): boolean {
  if (a === b) return true;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => a[key] === b[key]);
}

export function matches({ metadata }: Server, wanted: Metadata = {}): boolean {
  return Object.entries(wanted).every(([key, value]) => metadata[key] === value);
}

/** Zones are compared under this name, as they ignore letter case. */
export function zoneOf(server: Server): string | undefined {
  return server.zone?.toLowerCase();
}

function parseAddress(address: string): Server {
  const refuse = (why: string): never => {
    throw new TypeError(`${quote(address)} is not a server address: ${why}`);
  };
  if (address.includes('@')) refuse("give credentials in axios's auth option");
  if (/^\d+$/.test(address)) refuse('a port needs a host, as in 127.0.0.1:8080');
  const [, scheme, host = '', port, path] =
    ADDRESS.exec(address) ?? refuse('write host:port, with an IPv6 host in brackets');
  if (scheme && !/^https?$/i.test(scheme)) refuse('the scheme must be http or https');
  if (path && path !== '/') refuse('it has a path; put that in the URL of each call');
  if (port !== undefined && !/^\d+$/.test(port)) refuse('the port must be a number');

  const secure = scheme ? scheme.toLowerCase() === 'https' : undefined;
  const server = createServer({ host, port: Number(port ?? (secure ? 443 : 80)), secure });
  if (port === undefined) portless.add(server);
  return server;
}

function checkHost(host: unknown): string {
  const bare = typeof host === 'string' ? host.replace(/^\[(.*)\]$/, '$1') : '';
  const valid = HOST_NAME.test(bare) || (isIPv6(bare) && !bare.includes('%'));
  demand(valid, 'host', host, 'a host name or an IP address');
  return bare.toLowerCase();
}

function checkMetadata(metadata: unknown): Metadata {
  if (metadata === undefined || metadata === null) return NO_METADATA;
  demand(isRecord(metadata), 'metadata', metadata, 'an object');
  let bytes = 0;
  const entries = Object.entries(metadata).map(([key, value]: [string, unknown]) => {
    const scalar = ['string', 'number', 'boolean'].includes(typeof value);
    if (!scalar) demand(false, `metadata ${quote(key)}`, value, 'text');
    bytes += Buffer.byteLength(key + String(value));
    return [key, String(value)];
  });
  if (bytes > MAX_RECORD_BYTES) throw new TypeError('metadata is over the limit of 64 KiB');
  return entries.length === 0 ? NO_METADATA : Object.freeze(Object.fromEntries(entries));
}

function isLabel(value: unknown): boolean {
  return value === undefined || (typeof value === 'string' && /^\P{Cc}{0,253}$/u.test(value));
}

function demand(valid: boolean, field: string, value: unknown, expected: string): void {
  if (!valid) throw new TypeError(`${field} must be ${expected}, got ${quote(value)}`);
}
