import { checkCallOptions, type CallOptions } from '../../../core/src/door';
import { parseServiceUrl, type ServiceUrl } from '../service-url';
import { FetchCall, type FetchWiring } from './fetch-call';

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

type Input = Parameters<BalancedFetch>[0];

const NO_OPTIONS: CallOptions = Object.freeze({});

/** The platform's `fetch` does all that the standard asks, with a dispatcher that balances. */
export function balancedFetch(
  wiring: FetchWiring,
  isPassthrough: (url: ServiceUrl) => boolean,
): BalancedFetch {
  // Taken now, so that an app may put ours in its place.
  const platformFetch = globalThis.fetch;
  return async (input, init) => {
    const request = input instanceof Request ? input : undefined;
    const url = parseServiceUrl(request?.url ?? String(input));
    if (!url || isPassthrough(url)) return platformFetch(input, init);

    const options = init?.loadBalancer ? checkCallOptions(init.loadBalancer) : NO_OPTIONS;
    const call = new FetchCall(wiring, url.host, options, request, init);
    try {
      const target = url.scheme === 'lb' ? overHttp(input) : input;
      return await platformFetch(target, withDispatcher(call, request, init));
    } catch (error) {
      throw call.failedWith(error);
    }
  };
}

/** `fetch` knows no `lb:`. */
function overHttp(input: Input): Input {
  const rewrite = (url: string): string => url.replace(/^\s*lb:/i, 'http:');
  return input instanceof Request ? new Request(rewrite(input.url), input) : rewrite(String(input));
}

function withDispatcher(call: FetchCall, request?: Request, init?: RequestInit): RequestInit {
  const dispatcher = call as unknown as RequestInit['dispatcher'];
  if (init && Object.getPrototypeOf(init) !== Object.prototype) {
    // Its members may be getters, as those of a `Request` are.
    return new Proxy(
      {},
      { get: (_, key) => (key === 'dispatcher' ? dispatcher : Reflect.get(init, key)) },
    );
  }
  // Any member of `init`, ours included, makes `fetch` forget the referrer of a `Request`.
  if (request && Object.keys(init ?? {}).every((key) => key === 'loadBalancer')) {
    return { referrer: request.referrer, referrerPolicy: request.referrerPolicy, dispatcher };
  }
  return { ...init, dispatcher };
}
