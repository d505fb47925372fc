import { checkCallOptions, type CallOptions, keepRecords, scoped } from '../../../core/src/door';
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

/** Those of the standard's `RequestInit`. */
const MEMBERS = (
  'body cache credentials duplex headers integrity keepalive method mode priority redirect ' +
  'referrer referrerPolicy signal window'
).split(' ');

/** The platform's `fetch` does all that the standard asks, with a dispatcher that balances. */
export function balancedFetch(
  wiring: FetchWiring,
  isPassthrough: (url: ServiceUrl) => boolean,
): BalancedFetch {
  // Taken now, so that an app may put ours in its place.
  const platformFetch = globalThis.fetch;
  return async (input, init) => {
    const request = input instanceof Request ? input : undefined;
    const url = parseServiceUrl(input instanceof Request ? input.url : String(input));
    if (!url || isPassthrough(url)) return platformFetch(input, init);

    const options = scoped(init?.loadBalancer ? checkCallOptions(init.loadBalancer) : NO_OPTIONS);
    const call = new FetchCall(wiring, url, options, request, init);
    try {
      const target = url.scheme === 'lb' ? overHttp(input) : input;
      const response = await platformFetch(target, withDispatcher(call, request, init));
      keepRecords(response, call.records);
      return response;
    } catch (error) {
      const thrown = call.failedWith(error);
      keepRecords(thrown, call.records);
      throw thrown;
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
    return {
      ...Object.fromEntries(MEMBERS.map((key) => [key, Reflect.get(init, key)])),
      dispatcher,
    };
  }
  // Any member of `init`, ours included, makes `fetch` forget the referrer of a `Request`.
  if (request && Object.keys(init ?? {}).every((key) => key === 'loadBalancer')) {
    return { referrer: request.referrer, referrerPolicy: request.referrerPolicy, dispatcher };
  }
  return { ...init, dispatcher };
}
