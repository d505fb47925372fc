import { kind, quote, type Schema } from '../../../base/src/door';
import { createServer, type Server } from '../../../core/src/door';

/** One server of a store. `secure` is set where it was given as a URL. */
export type Host = Pick<Server, 'id' | 'host' | 'port' | 'secure'>;

/** A list of `host:port`, or one comma-separated string. */
export function hostList(defaultPort: number): Schema<readonly Host[]> {
  return kind.parsedBy((given: unknown) => {
    const hosts = [given].flat().flatMap((item) => {
      if (typeof item !== 'string') throw new TypeError(`expected host:port, got ${quote(item)}`);
      // Before the split, which might leave a piece of a password on its own.
      if (item.includes('@')) throw new TypeError('give credentials in the "auth" option');
      return item.match(/[^\s,]+/g) ?? [];
    });
    if (hosts.length === 0) throw new TypeError('must hold at least one host:port');
    return hosts.map((host) => parseHost(host.replace(/\/$/, ''), defaultPort));
  });
}

function parseHost(address: string, defaultPort: number): Host {
  if (/[/?#]/.test(address.replace('://', ''))) {
    throw new TypeError(`${quote(address)} has a path; give that as the registry's "root"`);
  }
  return createServer(/:[^\]/]*$/.test(address) ? address : `${address}:${defaultPort}`);
}

export function describeHosts(product: string, hosts: readonly Host[]): string {
  return `${product} at ${hosts.map(({ id }) => id).join(', ')}`;
}
