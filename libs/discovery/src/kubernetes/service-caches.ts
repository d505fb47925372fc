import { AccessDeniedError } from '../http-api/refusal';
import { fieldsOf } from '../records';
import { type CacheConfig, ServiceCache } from './service-cache';
import { meaningsOf, type ServiceName } from './service-name';

/** Names come from URLs. Those that nobody watches are forgotten beyond this. */
const MAX_NAMES = 1000;

/** The cache for each name that has been asked for. */
export class ServiceCaches {
  /** By name in lower case, and for a name with two meanings also by each of those. */
  readonly #caches = new Map<string, ServiceCache>();

  constructor(private readonly config: CacheConfig) {}

  peek(host: string): ServiceCache | undefined {
    return this.#caches.get(host.toLowerCase());
  }

  /** Unset for a name that no Service can have. */
  async of(host: string): Promise<ServiceCache | undefined> {
    const key = host.toLowerCase();
    const known = this.#caches.get(key);
    const [first, second] = known ? [] : meaningsOf(key);
    if (!first) return known;
    if (!second) return this.#add(key, first);
    const asPod = this.#add(`pod ${key}`, first);
    if (!(await hasNamedPods(asPod))) return this.#add(key, second);
    this.#caches.set(key, asPod);
    return asPod;
  }

  close(): void {
    for (const cache of this.#caches.values()) cache.close();
    this.#caches.clear();
  }

  #add(key: string, service: ServiceName): ServiceCache {
    for (const [oldest, { isRunning }] of this.#caches) {
      if (this.#caches.size < MAX_NAMES) break;
      if (!isRunning) this.#caches.delete(oldest);
    }
    const cache = this.#caches.get(key) ?? new ServiceCache(this.config, service);
    this.#caches.set(key, cache);
    return cache;
  }
}

/** Whether the Service exists, and gives its pods names of their own if it has any. */
async function hasNamedPods(cache: ServiceCache): Promise<boolean> {
  try {
    await cache.read(false);
  } catch (error) {
    if (error instanceof AccessDeniedError) return false;
    throw error;
  }
  const endpoints = [...cache.slices.values()].flatMap((slice) => [slice.endpoints ?? []].flat());
  if (endpoints.length === 0) return cache.slices.size > 0;
  return endpoints.some((endpoint) => fieldsOf(endpoint).hostname);
}
