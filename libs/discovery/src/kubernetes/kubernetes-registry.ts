import { type Clock, systemClock, validate } from '../../../base/src/door';
import { canonicalServiceName, type Server } from '../../../core/src/door';
import { Pace } from '../http-api/pace';
import type { Lookup, Registry, Watch } from '../registry';
import { ApiServer } from './api-server';
import {
  DNS_LABEL,
  type KubernetesConfig,
  kubernetesOptions,
  type KubernetesOptions,
} from './kubernetes-options';
import { SliceFeed } from './slice-feed';
import { SliceSet } from './slice-set';

/** Keeps a server that ends each watch at once from being flooded. */
const MIN_WATCH_INTERVAL_MS = 1000;

/**
 * The pods of Kubernetes Services, from their EndpointSlices. `users` is in this app's namespace,
 * and `users.billing` in another. Read-only: Kubernetes lists a pod by itself.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new KubernetesRegistry() });
 */
export class KubernetesRegistry implements Registry {
  readonly description: string;
  readonly #config: KubernetesConfig;
  readonly #api: ApiServer;
  readonly #clock: Clock;

  constructor(options: KubernetesOptions = {}, clock: Clock = systemClock) {
    this.#config = validate(kubernetesOptions, options, 'KubernetesRegistry');
    this.#api = new ApiServer(this.#config, clock);
    this.#clock = clock;
    const { namespace } = this.#config;
    const place = this.#api.url ? ` at ${this.#api.url}` : '';
    this.description = `Kubernetes${place}${namespace ? ` (namespace ${namespace})` : ''}`;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    const feed = await this.#feedOf(service, lookup);
    return feed ? (await this.#list(feed, lookup)).slices.servers() : [];
  }

  /** Lists, then watches on from there, and lists again whenever the server has lost the thread. */
  async watch(service: string, watch: Watch): Promise<void> {
    const feed = await this.#feedOf(service, watch);
    if (!feed) return watch.update([]);
    const pace = new Pace(this.#clock, MIN_WATCH_INTERVAL_MS);
    while (!watch.signal.aborted) {
      const { slices, version: listed } = await this.#list(feed, watch);
      watch.update(slices.servers(), 'afresh');
      for (let version: string | undefined = listed; version !== undefined;) {
        await pace.turn(watch.signal);
        version = await feed.watch(version, this.#config.waitMs, (slice, isDeleted) => {
          if (isDeleted) slices.delete(slice);
          else slices.update(slice);
          watch.update(slices.servers());
        });
      }
    }
  }

  async #list(feed: SliceFeed, lookup: Lookup): Promise<{ slices: SliceSet; version: string }> {
    const listed = await feed.list();
    const { port } = this.#config;
    const slices = new SliceSet({ port, addressType: this.#api.addressType }, lookup);
    for (const slice of listed.slices) slices.update(slice);
    return { slices, version: listed.version };
  }

  /** Takes what the cluster's DNS takes, up to `users.billing.svc.cluster.local`. */
  async #feedOf(service: string, lookup: Lookup): Promise<SliceFeed | undefined> {
    lookup.signal.throwIfAborted();
    const [name = '', namespace = await this.#api.ownNamespace(), kind = 'svc'] =
      canonicalServiceName(service).split('.');
    if (DNS_LABEL.test(name) && DNS_LABEL.test(namespace) && kind === 'svc') {
      return new SliceFeed(this.#api, { name, namespace }, lookup.signal);
    }
    lookup.warn(`"${service}" cannot be a Service: write name or name.namespace, in a-z 0-9 -`);
    return undefined;
  }
}
