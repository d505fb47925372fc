import {
  abortable,
  type Clock,
  onAbort,
  type Random,
  systemClock,
  validate,
  withTimeout,
} from '../../../base/src/door';
import { parseServiceName, type Server } from '../../../core/src/door';
import { isInBackground } from '../background';
import type { Lookup, Registry, RpcProtocol, UrlPort, Watch } from '../registry';
import { ApiServer } from './api-server';
import {
  type KubernetesConfig,
  kubernetesOptions,
  type KubernetesOptions,
} from './kubernetes-options';
import { PortView } from './port-view';
import type { ServiceCache } from './service-cache';
import { ServiceCaches } from './service-caches';

/**
 * The pods of Kubernetes Services, from their EndpointSlices. `users` is in this app's namespace,
 * `users.billing` in another, and `users:9090` is one of several ports. Read-only: Kubernetes lists
 * a pod by itself.
 *
 * @example
 * LoadBalancerModule.forRoot({ registry: new KubernetesRegistry() });
 */
export class KubernetesRegistry implements Registry {
  readonly description: string;
  /** Kubernetes cannot forget a pod, and the address of one that has gone may be another app's. */
  readonly authoritative: boolean = true;
  /** @internal */
  readonly needsNoPolling: boolean = true;
  readonly #config: KubernetesConfig;
  readonly #api: ApiServer;
  readonly #caches: ServiceCaches;
  readonly #clock: Clock;
  #random: Random = Math.random;

  constructor(options: KubernetesOptions = {}, clock: Clock = systemClock) {
    this.#config = validate(kubernetesOptions, options, 'KubernetesRegistry');
    this.#api = new ApiServer(this.#config, clock);
    this.#clock = clock;
    const { namespace, port, timeoutMs, waitMs, podLabels } = this.#config;
    this.#caches = new ServiceCaches({
      api: this.#api,
      clock,
      random: () => this.#random(),
      timeoutMs,
      waitMs,
      podLabels,
      hasPortOption: port !== undefined,
    });
    const place = this.#api.url ? ` at ${this.#api.url}` : '';
    this.description = `Kubernetes${place}${namespace ? ` (namespace ${namespace})` : ''}`;
  }

  async getServers(service: string, lookup: Lookup): Promise<readonly Server[]> {
    const read = async (): Promise<readonly Server[]> => {
      const cache = await this.#cacheOf(service, lookup);
      if (!cache) return [];
      await cache.read(hasPort(service));
      await cache.labels?.read(cache.slices);
      warnOfLabels(cache, lookup);
      return this.#viewOf(service, cache, lookup).servers();
    };
    // Requests are shared and hold no process open, so the timer of a caller who awaits one must.
    const { signal } = lookup;
    return withTimeout(this.#clock, this.#config.timeoutMs, read, signal, !isInBackground(signal));
  }

  /** Rejects when the API server cannot be read. A lost watch that a new list makes up for is no failure. */
  async watch(service: string, watch: Watch): Promise<void> {
    const cache = await this.#cacheOf(service, watch);
    if (!cache) return watch.update([]);
    const view = this.#viewOf(service, cache, watch);
    const ended = new AbortController();
    const failed = (error: unknown): void => ended.abort(error);
    const refreshed = (): void => {
      warnOfLabels(cache, watch);
      try {
        if (view.isOutdated) watch.update(view.servers());
      } catch (error) {
        failed(error);
      }
    };
    const warn = (message: string): void => watch.warn(message);
    const unlisten = onAbort(watch.signal, failed);
    onAbort(ended.signal, cache.subscribe({ refreshed, failed, warn }, hasPort(service)));
    await abortable(new Promise(() => {}), ended.signal).finally(unlisten);
  }

  /** @internal */
  portFor(
    service: string,
    wanted: UrlPort | RpcProtocol,
    warn: Lookup['warn'],
  ): number | undefined | Promise<number | undefined> {
    if (this.#config.port !== undefined) return undefined;
    const isUrl = typeof wanted !== 'string';
    const portIn = ({ ports }: ServiceCache): number | undefined =>
      isUrl ? ports.otherThanDefault(wanted, warn) : ports.forProtocol(wanted);
    const known = this.#caches.peek(service);
    if (known?.knowsPorts(isUrl)) return portIn(known);

    const find = async (): Promise<number | undefined> => {
      const cache = await this.#caches.of(service);
      await cache?.warmUp(isUrl);
      return cache && portIn(cache);
    };
    // The name with the port leads to the right servers whatever the Service turns out to have.
    return withTimeout(this.#clock, this.#config.timeoutMs, find, undefined, true).catch(() =>
      isUrl ? wanted.port : undefined,
    );
  }

  /** @internal */
  useRandom(random: Random): void {
    this.#random = random;
  }

  /** Ends the watches and frees their connections. */
  close(): void {
    this.#caches.close();
    this.#api.close();
  }

  async #cacheOf(service: string, lookup: Lookup): Promise<ServiceCache | undefined> {
    lookup.signal.throwIfAborted();
    const cache = await abortable(this.#caches.of(parseServiceName(service).host), lookup.signal);
    if (cache) return cache;
    lookup.warn(`"${service}" cannot be a Service: write name or name.namespace, in a-z 0-9 -`);
    return undefined;
  }

  #viewOf(service: string, cache: ServiceCache, lookup: Lookup): PortView {
    const { port } = parseServiceName(service);
    const option = port ? undefined : this.#config.port;
    const config = { port, option, addressType: this.#api.addressType };
    return new PortView(cache, config, (message) => lookup.warn(message));
  }
}

/** A balancer says the same words only once. */
function warnOfLabels({ labels }: ServiceCache, lookup: Lookup): void {
  if (labels?.warning) lookup.warn(labels.warning);
}

function hasPort(service: string): boolean {
  return parseServiceName(service).port !== undefined;
}
