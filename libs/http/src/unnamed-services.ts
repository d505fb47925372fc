import { causesOf } from '../../core/src/door';
import type { AxiosError, AxiosRequest, AxiosResponse } from './axios-types';
import { unlessCancelled } from './cancellation';
import type { Destinations } from './contracts';
import { neverLeft, watchFetch } from './first-hop';
import { isPipeable, isReadOnce, Upload } from './hops/upload';
import type { ServiceUrl } from './service-url';

type Send = () => Promise<AxiosResponse>;

/**
 * Tells services from other hosts on the global axios, where the options name neither. Libraries call
 * outside hosts with it, and a registry may make its own calls with it, so DNS has the first word:
 * the registry is asked only for a name that DNS does not know.
 */
export class UnnamedServices {
  /** Those for which a registry has had servers. */
  readonly #found = new Set<string>();

  constructor(private readonly destinations: Destinations) {}

  async send(
    request: AxiosRequest,
    url: ServiceUrl,
    direct: Send,
    balanced: Send,
  ): Promise<AxiosResponse> {
    if (this.#found.has(url.host.toLowerCase())) return balanced();
    const { data } = request;
    // A stream would not survive the first try. No outside host has a name without a dot.
    if (isPipeable(data) && /^[\w-]+$/.test(url.host)) {
      const upload = new Upload(data);
      const isService = await this.#isService(url, request);
      if (upload.error) throw upload.error;
      return isService ? balanced() : direct();
    }
    watchFetch();
    try {
      return await direct();
    } catch (error) {
      const isUnknown = causesOf(error).some(({ syscall }) => syscall === 'getaddrinfo');
      if (!isUnknown || !neverLeft(error as AxiosError, request)) throw error;
      if (!(await this.#isService(url, request)) || isReadOnce(data)) throw error;
      return balanced();
    }
  }

  async #isService(url: ServiceUrl, request: AxiosRequest): Promise<boolean> {
    const hasServers = await unlessCancelled(this.#hasServers(url), request);
    if (hasServers) this.#found.add(url.host.toLowerCase());
    return hasServers;
  }

  async #hasServers(url: ServiceUrl): Promise<boolean> {
    try {
      const { balancer } = await this.destinations.destinationAt(url);
      return (await balancer.ready()).getAllServers().length > 0;
    } catch {
      // No valid name of a service, or no list. The caller hears what DNS has said.
      return false;
    }
  }
}
