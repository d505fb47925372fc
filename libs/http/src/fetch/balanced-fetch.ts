import {
  checkCallOptions,
  type CallOptions,
  keepOnCause,
  keepRecords,
} from '../../../core/src/door';
import type { PassthroughTest } from '../passthrough';
import { parseServiceUrl } from '../service-url';
import { FetchCall } from './fetch-call';
import { FetchRoute, type FetchWiring } from './fetch-route';

/**
 * The standard `fetch`, for URLs whose host is a service's name.
 *
 * @example
 * const response = await client.fetch('http://users/42', { loadBalancer: { deadlineMs: 500 } });
 */
export type BalancedFetch = (
  input: string | URL | Request,
  init?: RequestInit & {
    /** Options for this call alone. Default: the service's. */
    readonly loadBalancer?: CallOptions;
  },
) => Promise<Response>;

/**
 * A call to a service never passes through the global `fetch`. That may be a mock or a polyfill,
 * which would take the service's name for a host, and it cannot send a `Host` header.
 */
export function balancedFetch(wiring: FetchWiring, isPassthrough: PassthroughTest): BalancedFetch {
  // Taken now, so that an app may put ours in its place.
  const globalFetch = globalThis.fetch;
  return async (input, init) => {
    const url = parseServiceUrl(input instanceof Request ? input.url : String(input));
    if (!url || isPassthrough(url)) return globalFetch(input, init);

    const own = init?.loadBalancer ? checkCallOptions(init.loadBalancer) : undefined;
    const route = new FetchRoute(wiring, url, own);
    try {
      const response = await new FetchCall(route, input, init).run(wiring.strictFetch);
      keepRecords(response, route.records);
      return response;
    } catch (error) {
      keepRecords(error, route.records);
      keepOnCause(error, route.records);
      throw error;
    }
  };
}
