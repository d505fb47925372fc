import { systemClock, validate } from '../../../base/src/door';
import { checkServiceName, type Server } from '../../../core/src/door';
import { basicCredential, type Credential } from '../http-api/credential';
import { Endpoint, type Reply } from '../http-api/endpoint';
import type { Product } from '../http-api/refusal';
import { readRecords } from '../records';
import type { Instance, Lease, Lookup, Registry, Watch } from '../registry';
import { type Ask, isRewound, keepAsking, longestHoldMs } from './blocking-query';
import { consulOptions, type ConsulOptions, type ConsulConfig } from './consul-options';
import { consulFormat, duration } from './consul-record';
import { registerWith } from './registration';

const CONSUL: Product = {
  name: 'Consul',
  exampleUrl: 'http://localhost:8500',
  credentialOptions: '"token"',
};

const READ_RIGHTS = '"token" needs service:read and node:read';

/**
 * HashiCorp Consul, through one agent. Lists are followed with blocking queries.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new ConsulRegistry({ url: 'http://localhost:8500' }) });
 */
export class ConsulRegistry implements Registry {
  readonly description: string;
  readonly #config: ConsulConfig;
  readonly #agent: Endpoint;

  constructor(options: ConsulOptions) {
    this.#config = validate(consulOptions, options, 'ConsulRegistry');
    const { url, datacenter, tags, timeoutMs, tls } = this.#config;
    const credential = credentialOf(this.#config);
    this.#agent = new Endpoint(
      { origin: url.origin, path: url.path.replace(/\/v1$/, '') },
      { product: CONSUL, clock: systemClock, timeoutMs, tls, credential },
    );
    // Either can make a service look empty, so messages name both.
    const limits = [datacenter && `datacenter ${datacenter}`, ...tags.map((tag) => `tag ${tag}`)];
    const scope = limits.filter(Boolean).join(', ');
    this.description = `Consul at ${this.#agent.url}${scope && ` (${scope})`}`;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    return this.#serversIn(await this.#askHealth(service, 0n, lookup.signal), lookup);
  }

  watch(service: string, watch: Watch): Promise<void> {
    const ask: Ask = async (index) => {
      const reply = await this.#askHealth(service, index, watch.signal);
      const answered = reply.headers['x-consul-index'];
      watch.update(
        this.#serversIn(reply, watch),
        isRewound(index, answered) ? 'afresh' : undefined,
      );
      return answered;
    };
    const { minIntervalMs } = this.#config;
    return keepAsking(ask, { clock: systemClock, minIntervalMs }, watch.signal);
  }

  async register(instance: Instance, signal: AbortSignal): Promise<Lease> {
    checkServiceName(instance.service);
    return registerWith(this.#agent, instance, this.#config, signal);
  }

  #askHealth(service: string, index: bigint, signal: AbortSignal): Promise<Reply> {
    const { datacenter, tags, allowStale, waitMs } = this.#config;
    const path = `/v1/health/service/${checkServiceName(service)}`;
    // Not just the passing ones: an instance in maintenance must not look like a forgotten one.
    const query = {
      dc: datacenter,
      tag: tags,
      ...(allowStale && { stale: '' }),
      ...(index > 0n && { index: String(index), wait: duration(waitMs) }),
    };
    const holdMs = index > 0n ? longestHoldMs(waitMs) : 0;
    return this.#agent.send({ method: 'GET', path, query, holdMs }, signal);
  }

  #serversIn(reply: Reply, lookup: Lookup): Server[] {
    const { body: entries, headers } = reply;
    if (!Array.isArray(entries)) throw reply.foreign();
    // Too few rights get no 403, but a list without the instances. Only headers give it away.
    if (headers['x-consul-results-filtered-by-acls'] === 'true') {
      if (entries.length === 0) throw new Error(`ACLs hide every instance; ${READ_RIGHTS}`);
      lookup.warn(`Consul's ACLs hide some instances; ${READ_RIGHTS}`);
    }
    const mayBeHidden = headers['x-consul-default-acl-policy'] === 'deny' && !this.#config.token;
    if (entries.length === 0 && mayBeHidden) {
      lookup.warn(`Consul lists no instances, but may hide them without a token; ${READ_RIGHTS}`);
    }
    return readRecords(entries, consulFormat(this.#config.passingOnly), lookup);
  }
}

/** A `user:password@` in the URL is for a proxy in front of the agent. */
function credentialOf({ url, token }: ConsulConfig): Credential | undefined {
  const basic = url.login && basicCredential(url.login);
  if (!token) return basic;
  return {
    headers: { ...basic?.headers, 'x-consul-token': token },
    secrets: [token, ...(basic?.secrets ?? [])],
  };
}
