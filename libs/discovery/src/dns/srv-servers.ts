import type { RecordWithTtl, SrvRecord } from 'node:dns';
import { messageOf, quote } from '../../../base/src/door';
import { checkServerCount, createServer, type Server } from '../../../core/src/door';
import { BadNameError } from './dns-client';

export const PRIORITY_KEY = 'dns.priority';

/** RFC 2782 gives weight 0 a very small chance, where a server's weight of 0 would drain it. */
const SMALL_WEIGHT = 0.01;

/** A burst of more queries than this overflows the socket of a small name server. */
const TARGETS_AT_ONCE = 32;

export interface Found {
  readonly server: Server;
  readonly ttlMs: number;
}

export interface SrvLookup {
  readonly includeBackups: boolean;
  addressesOf(target: string): Promise<readonly RecordWithTtl[]>;
  warn(message: string): void;
}

/**
 * The servers of the first priority that has any, or of all. Targets are resolved here, because
 * the system's resolver may not know the name server that does.
 */
export async function srvServers(
  records: readonly SrvRecord[],
  lookup: SrvLookup,
): Promise<Found[]> {
  checkServerCount(records.length);
  // A target of "." says that the service is not offered.
  const offered = records.filter(({ name }) => name !== '' && name !== '.');
  const found: Found[] = [];
  const faults: string[] = [];
  const resolve = async (record: SrvRecord): Promise<void> => {
    try {
      found.push(...serversAt(record, await lookup.addressesOf(record.name)));
    } catch (error) {
      // An outage that begins halfway must not leave half a list as the last good one.
      if (!(error instanceof BadNameError)) throw error;
      faults.push(`the SRV target ${quote(record.name)}: ${messageOf(error)}`);
    }
  };

  for (const peers of byPriority(offered)) {
    for (let start = 0; start < peers.length; start += TARGETS_AT_ONCE) {
      await Promise.all(peers.slice(start, start + TARGETS_AT_ONCE).map(resolve));
    }
    if (found.length > 0 && !lookup.includeBackups) break;
  }
  if (found.length === 0 && faults.length > 0) {
    throw new Error(`no record is a valid server; see ${faults[0]}`);
  }
  for (const fault of faults) lookup.warn(`Skipped ${fault}`);
  return found;
}

/** The records of each priority, the first first, with the weights that their servers are to share. */
function byPriority(records: readonly SrvRecord[]): SrvRecord[][] {
  const priorities = [...new Set(records.map(({ priority }) => priority))].sort((a, b) => a - b);
  return priorities.map((priority) => {
    const peers = records.filter((record) => record.priority === priority);
    const least = peers.some(({ weight }) => weight > 0) ? SMALL_WEIGHT : 1;
    return peers.map((record) => ({ ...record, weight: record.weight || least }));
  });
}

function serversAt(record: SrvRecord, addresses: readonly RecordWithTtl[]): Found[] {
  if (record.port === 0) throw new BadNameError('its port is 0');
  if (addresses.length === 0) throw new BadNameError('it has no address');
  const { name, port, priority, weight } = record;
  const metadata = { 'dns.target': name, [PRIORITY_KEY]: String(priority) };
  return addresses.map(({ address, ttl }) => ({
    server: createServer({ host: address, port, weight: weight / addresses.length, metadata }),
    ttlMs: ttl * 1000,
  }));
}
