import { systemClock, validate } from '../../../base/src/door';
import { checkServiceName, type Server } from '../../../core/src/door';
import { pathOf } from '../http-api/api-url';
import { basicCredential, loginFrom } from '../http-api/credential';
import { type ApiRequest, Endpoint, type Reply } from '../http-api/endpoint';
import { Failover } from '../http-api/failover';
import type { Product } from '../http-api/refusal';
import { fieldsOf, readRecords, withdrawnIds } from '../records';
import type { Instance, Lease, Lookup, Registry } from '../registry';
import { eurekaOptions, type EurekaOptions, type EurekaConfig } from './eureka-options';
import { eurekaFormat, eurekaRecord, instancesIn, statusOf } from './eureka-record';

const EUREKA: Product = {
  name: 'Eureka',
  exampleUrl: 'http://localhost:8761/eureka',
  credentialOptions: '"username" and "password"',
};

/**
 * Netflix Eureka, as Spring Cloud uses it. It has no watch, so lists are polled.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new EurekaRegistry({ urls: 'localhost:8761' }) });
 */
export class EurekaRegistry implements Registry {
  readonly description: string;
  readonly #config: EurekaConfig;
  readonly #peers: Failover<Endpoint>;
  #version = 0;

  constructor(options: EurekaOptions) {
    this.#config = validate(eurekaOptions, options, 'EurekaRegistry');
    const { urls, timeoutMs, tls } = this.#config;
    const sharedLogin = loginFrom(this.#config, 'EurekaRegistry');
    const endpoints = urls.map(({ origin, path, login = sharedLogin }) => {
      const credential = login && basicCredential(login);
      const config = { product: EUREKA, clock: systemClock, timeoutMs, tls, credential };
      return new Endpoint({ origin, path: path || '/eureka' }, config);
    });
    this.#peers = new Failover(endpoints);
    this.description = `Eureka at ${this.#peers.urls}`;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    const { lookupBy, vipAddresses } = this.#config;
    const vips = vipAddresses.get(checkServiceName(service).toLowerCase());
    if (!vips && lookupBy === 'application') {
      return this.#read(lookup, (peer) => readApplication(peer, service, lookup));
    }
    for (const vip of vips ?? [service]) {
      const path = pathOf(lookupBy === 'secureVip' ? 'svips' : 'vips', vip);
      const servers = await this.#read(lookup, (peer) => readVip(peer, path, lookup.signal));
      if (servers.length > 0) return servers;
    }
    return [];
  }

  async register(instance: Instance, signal: AbortSignal): Promise<Lease> {
    const app = checkServiceName(instance.service).toUpperCase();
    const path = pathOf('apps', app, instance.id);
    const { ttlMs } = this.#config;
    const renewIntervalMs = Math.min(ttlMs / 3, this.#config.renewIntervalMs ?? Infinity);
    // Eureka keeps the record with the later timestamp, so ours must rise even if the time is reset.
    const version = (this.#version = Math.max(Date.now(), this.#version + 1));
    const json = { instance: eurekaRecord(instance, { ttlMs, renewIntervalMs, version }) };
    await this.#send({ method: 'POST', path: pathOf('apps', app), json }, signal);
    return {
      renewIntervalMs,
      renew: async (signal) => {
        const query = { status: statusOf(instance.server), lastDirtyTimestamp: version };
        const { status } = await this.#send({ method: 'PUT', path, query, accept: [404] }, signal);
        return status !== 404;
      },
      release: async (signal) => {
        await this.#send({ method: 'DELETE', path, accept: [404] }, signal);
      },
    };
  }

  /** @internal Eureka keeps its last three minutes of changes, and a restart empties those too. */
  async deletedIds(signal: AbortSignal): Promise<readonly string[]> {
    // It may be switched off, which is no reason to leave this peer.
    const reply = await this.#send(
      { method: 'GET', path: '/apps/delta', accept: [403, 404] },
      signal,
    );
    const changes = (instancesIn(reply.body) ?? []).map(fieldsOf);
    const deleted = changes.filter(({ actionType }) => actionType === 'DELETED');
    return withdrawnIds(deleted, eurekaFormat(this.#config));
  }

  async #read(lookup: Lookup, ask: (peer: Endpoint) => Promise<unknown[]>): Promise<Server[]> {
    const records = await this.#peers.call(lookup.signal, ask);
    return readRecords(records, eurekaFormat(this.#config), lookup);
  }

  #send(request: ApiRequest, signal: AbortSignal): Promise<Reply> {
    return this.#peers.call(signal, (peer) => peer.send(request, signal));
  }
}

async function readApplication(
  peer: Endpoint,
  service: string,
  lookup: Lookup,
): Promise<unknown[]> {
  const { signal } = lookup;
  const app = service.toUpperCase();
  const reply = await peer.send(
    { method: 'GET', path: pathOf('apps', app), accept: [404] },
    signal,
  );
  if (reply.status !== 404) return recordsOf(reply);
  // A wrong URL, or a gateway whose Eureka is down, says 404 too. Eureka has a list for any VIP.
  const underVip = await readVip(peer, pathOf('vips', service), signal);
  // The application's own instances may show here first, as Eureka caches each reply apart.
  if (underVip.some((record) => fieldsOf(record).app !== app)) {
    lookup.warn(`Eureka has no application ${app}, but a VIP "${service}"; set lookupBy: 'vip'`);
  }
  return [];
}

async function readVip(peer: Endpoint, path: string, signal: AbortSignal): Promise<unknown[]> {
  return recordsOf(await peer.send({ method: 'GET', path }, signal));
}

function recordsOf(reply: Reply): unknown[] {
  const records = instancesIn(reply.body);
  if (!records) throw reply.foreign();
  return records;
}
