import type { RecordWithTtl, SrvRecord } from 'node:dns';
import { Resolver } from 'node:dns/promises';
import { messageOf } from '../../../base/src/door';
import type { DnsConfig } from './dns-options';

/** The name does not exist, or has no record of this type. Both are answers. */
const NO_RECORDS = ['ENOTFOUND', 'ENODATA'];

const REFUSALS = ['EREFUSED', 'ESERVFAIL', 'EBADNAME'];

const CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'no name server could be reached',
  ETIMEOUT: 'no name server answered in time',
  EREFUSED: 'the name server refused to answer',
  ESERVFAIL: 'the name server could not find out',
  EBADNAME: 'it is not a valid DNS name',
};

/** The fault is in one name or its record, while the name server works. */
export class BadNameError extends Error {
  override readonly name = 'BadNameError';
}

/** The queries of one lookup. A resolver of its own caches nothing, and can be cancelled. */
export class DnsClient {
  readonly #resolver: Resolver;
  readonly #family: DnsConfig['family'];

  constructor(
    { servers, timeoutMs, family }: DnsConfig,
    private readonly signal: AbortSignal,
  ) {
    this.#resolver = new Resolver({ timeout: timeoutMs, tries: 2 });
    if (servers) this.#resolver.setServers(servers);
    this.#family = family;
  }

  srv(name: string): Promise<SrvRecord[]> {
    return this.#query('SRV', name, () => this.#resolver.resolveSrv(name));
  }

  async addresses(name: string, warn: (message: string) => void): Promise<RecordWithTtl[]> {
    const ask4 = (): Promise<RecordWithTtl[]> =>
      this.#query('A', name, () => this.#resolver.resolve4(name, { ttl: true }).then(withEveryTtl));
    const ask6 = (): Promise<RecordWithTtl[]> =>
      this.#query('AAAA', name, () =>
        this.#resolver.resolve6(name, { ttl: true }).then(withEveryTtl),
      );
    if (this.#family) return this.#family === 4 ? ask4() : ask6();

    const [v4, v6] = await Promise.allSettled([ask4(), ask6()]);
    this.signal.throwIfAborted();
    if (v4.status === 'rejected') throw v4.reason;
    if (v6.status === 'fulfilled') return [...v4.value, ...v6.value];
    // Some name servers fail every AAAA query, which must not cost the addresses that they do give.
    if (v4.value.length === 0) throw v6.reason;
    warn(`Only IPv4 addresses are in use, as ${messageOf(v6.reason)}`);
    return v4.value;
  }

  /** Rejects the queries that are still out, which would hold the process open. */
  cancel(): void {
    this.#resolver.cancel();
  }

  async #query<T>(type: string, name: string, ask: () => Promise<T[]>): Promise<T[]> {
    this.signal.throwIfAborted();
    try {
      return await ask();
    } catch (error) {
      this.signal.throwIfAborted();
      const { code = messageOf(error) } = error as NodeJS.ErrnoException;
      if (NO_RECORDS.includes(code)) return [];
      const cause = CAUSES[code] ? `${CAUSES[code]} (${code})` : code;
      const Failure = REFUSALS.includes(code) ? BadNameError : Error;
      throw new Failure(`the ${type} query for ${name} failed: ${cause}`, { cause: error });
    }
  }
}

/** Node tells the TTL of the first 256 records only. Those of one name and type all have the same. */
function withEveryTtl(records: RecordWithTtl[]): RecordWithTtl[] {
  return records.map(({ address, ttl }) => ({ address, ttl: ttl ?? records[0]!.ttl }));
}
