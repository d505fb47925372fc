import { isDeepStrictEqual } from 'node:util';
import { systemClock as clock, validate } from '../../../base/src/door';
import { checkServiceName, type Server } from '../../../core/src/door';
import { loginFrom } from '../http-api/credential';
import { Endpoint } from '../http-api/endpoint';
import { Failover } from '../http-api/failover';
import type { Product } from '../http-api/refusal';
import { readRecords } from '../records';
import type { Instance, Lease, Lookup, Registry } from '../registry';
import { v3 } from './dialects';
import type { Caller } from './logged-in-endpoint';
import { NacosNode, type Work } from './nacos-node';
import { nacosOptions, type NacosOptions, type NacosConfig } from './nacos-options';
import {
  beatIntervalMs,
  nacosFormat,
  type NacosKey,
  nacosRecord,
  type NacosService,
} from './nacos-record';
import { repairedV1 } from './r-nacos';

const NACOS: Product = {
  name: 'Nacos',
  exampleUrl: 'http://localhost:8848/nacos',
  credentialOptions: '"username" and "password"',
};

const DIALECTS = { auto: [repairedV1, v3], v1: [repairedV1], v3: [v3] };

/**
 * Alibaba Nacos, through its HTTP API. That has no watch, so lists are polled.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new NacosRegistry({ urls: 'localhost:8848' }) });
 */
export class NacosRegistry implements Registry {
  readonly description: string;
  readonly zone: string | undefined;
  readonly #config: NacosConfig;
  readonly #nodes: Failover<NacosNode>;
  /** Where each instance that was registered here stands, by its service and id. */
  readonly #written = new Map<string, NacosKey>();

  constructor(options: NacosOptions) {
    this.#config = validate(nacosOptions, options, 'NacosRegistry');
    const { urls, contextPath, apiVersion, namespace, group, timeoutMs, tls } = this.#config;
    const sharedLogin = loginFrom(this.#config, 'NacosRegistry');
    const nodes = urls.map(({ origin, path, login = sharedLogin }) => {
      const url = { origin, path: path || contextPath };
      const endpoint = new Endpoint(url, { product: NACOS, clock, timeoutMs, tls });
      return new NacosNode(endpoint, DIALECTS[apiVersion], login, clock);
    });
    this.#nodes = new Failover(nodes);
    this.zone = this.#config.cluster;
    // Each of these can make a service look empty, so messages name them.
    const clusters = this.#config.clusters.map((name) => `cluster ${name}`);
    const scope = [`namespace ${namespace}`, `group ${group}`, ...clusters].join(', ');
    this.description = `Nacos at ${this.#nodes.urls} (${scope})`;
  }

  async getServers(name: string, lookup: Lookup): Promise<readonly Server[]> {
    const service = this.#serviceOf(name);
    const { clusters } = this.#config;
    const hosts = await this.#call((api, send) => api.list(send, service, clusters), lookup);
    return readRecords(hosts, nacosFormat(clusters), lookup);
  }

  async register(instance: Instance, signal: AbortSignal): Promise<Lease> {
    const record = nacosRecord(this.#serviceOf(instance.service), instance, this.#config);
    const name = `${instance.service}/${instance.id}`;
    const former = this.#written.get(name);
    // First, because a server that keys by address alone would remove the new record with it.
    if (former && !isDeepStrictEqual(former, record.key)) await this.#deregister(former, signal);
    await this.#call((api, send) => api.register(send, record), { signal });
    this.#written.set(name, record.key);

    const lease = {
      renewIntervalMs: beatIntervalMs(record),
      renew: async (signal: AbortSignal): Promise<boolean> => {
        const beat = await this.#call((api, send) => api.beat(send, record), { signal });
        lease.renewIntervalMs = beatIntervalMs(record, beat.intervalMs);
        return beat.known;
      },
      release: (signal: AbortSignal): Promise<void> => {
        this.#written.delete(name);
        return this.#deregister(record.key, signal);
      },
    };
    return lease;
  }

  #deregister(key: NacosKey, signal: AbortSignal): Promise<void> {
    return this.#call((api, send) => api.deregister(send, key), { signal });
  }

  #serviceOf(name: string): NacosService {
    const { namespace, group } = this.#config;
    return { namespaceId: namespace, groupName: group, serviceName: checkServiceName(name) };
  }

  #call<T>(work: Work<T>, caller: Caller): Promise<T> {
    return this.#nodes.call(caller.signal, (node) => node.call(work, caller));
  }
}
