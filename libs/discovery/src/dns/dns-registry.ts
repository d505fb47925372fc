import type { RecordWithTtl } from 'node:dns';
import { type Clock, onAbort, sleep, systemClock, validate } from '../../../base/src/door';
import { checkServiceName, createServer, type Server } from '../../../core/src/door';
import type { Lookup, Registry, Watch } from '../registry';
import { DnsClient } from './dns-client';
import { dnsOptions, type DnsOptions, type DnsConfig } from './dns-options';
import { type Found, srvServers } from './srv-servers';

/**
 * Services as DNS names, such as those of Kubernetes' headless services. Read-only.
 *
 * @example
 * const registry = new DnsRegistry({ name: '{service}.shop.svc.cluster.local', port: 8080 });
 * LoadBalancerModule.forRoot({ registry });
 */
export class DnsRegistry implements Registry {
  readonly description: string;
  /** @internal */
  readonly watchesByPolling = true;
  readonly #config: DnsConfig;
  readonly #clock: Clock;

  constructor(options: DnsOptions = {}, clock: Clock = systemClock) {
    this.#config = validate(dnsOptions, options, 'DnsRegistry');
    this.#clock = clock;
    const { servers, port, family, name } = this.#config;
    const types = port ? { 4: 'A', 6: 'AAAA', both: 'A and AAAA' }[family ?? 'both'] : 'SRV';
    const place = servers ? ` at ${servers.join(', ')}` : '';
    this.description = `DNS${place} (${types} records of ${name})`;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    return (await this.#resolve(service, lookup)).map(({ server }) => server);
  }

  /** Looks the name up again whenever the first of its addresses expires. */
  async watch(service: string, watch: Watch): Promise<void> {
    const { minTtlMs, emptyTtlMs } = this.#config;
    while (!watch.signal.aborted) {
      const found = await this.#resolve(service, watch);
      const servers = found.map(({ server }) => server);
      // A name server that has just started may know no names yet.
      watch.update(servers, servers.length === 0 ? 'afresh' : undefined);
      const ttlMs = found.length > 0 ? Math.min(...found.map((each) => each.ttlMs)) : emptyTtlMs;
      await sleep(this.#clock, Math.max(ttlMs, minTtlMs), watch.signal);
    }
  }

  async #resolve(service: string, lookup: Lookup): Promise<Found[]> {
    const name = this.#config.name.replaceAll('{service}', checkServiceName(service));
    const client = new DnsClient(this.#config, lookup.signal);
    const unlisten = onAbort(lookup.signal, () => client.cancel());
    try {
      const found = await this.#find(name, client, (message) => lookup.warn(message));
      // Name servers rotate their answers, which would pass for a change of the list.
      return found.sort((a, b) => (a.server.id < b.server.id ? -1 : 1));
    } finally {
      unlisten();
      client.cancel();
    }
  }

  async #find(name: string, client: DnsClient, warn: Lookup['warn']): Promise<Found[]> {
    const { port, includeBackups } = this.#config;
    const addressesOf = (host: string): Promise<RecordWithTtl[]> => client.addresses(host, warn);
    if (!port) return srvServers(await client.srv(name), { includeBackups, addressesOf, warn });
    return (await addressesOf(name)).map(({ address, ttl }) => ({
      server: createServer({ host: address, port }),
      ttlMs: ttl * 1000,
    }));
  }
}
