import type { Server } from '../../../core/src/door';
import type { AxiosRequest, AxiosResponse } from '../axios-types';
import type { Transport, TransportContext } from '../contracts';
import { Failures } from './failures';
import { Pools } from './pools';
import { isRedirect, replayRedirect } from './replay-redirect';
import { RoundTrip } from './round-trip';
import { toWireRequest, type WireRequest } from './wire-request';

/**
 * Sends balanced calls with undici, at a fraction of the CPU time and with the results of axios's
 * own adapter. A request that needs something it lacks still goes through that adapter.
 *
 * @example
 * LoadBalancerModule.forRoot({ transport: new UndiciTransport() });
 */
export class UndiciTransport implements Transport {
  readonly #pools = new Pools();

  /** @internal */
  send(request: AxiosRequest, context: TransportContext): Promise<AxiosResponse> | undefined {
    const wire = toWireRequest(request, context);
    return wire && this.#send(wire, request, context);
  }

  /** @internal */
  retire(service: string, server: Server): void {
    this.#pools.retire(service, server);
  }

  /** Closes the idle connections. Those in use close when their call ends. The module calls it. */
  async close(): Promise<void> {
    this.#pools.close();
  }

  async #send(
    wire: WireRequest,
    request: AxiosRequest,
    context: TransportContext,
  ): Promise<AxiosResponse> {
    const failures = new Failures(context.axios, request, wire.summary);
    const trip = new RoundTrip(context.axios, request, wire.summary, failures);
    if (!trip.ended) this.#pools.get(wire.summary.protocol, context).dispatch(wire.options, trip);
    const response = await trip.response;
    if (isRedirect(response, request)) return replayRedirect(response, request, context);
    const { validateStatus } = request;
    if (validateStatus && !validateStatus(response.status)) throw failures.badStatus(response);
    return response;
  }
}
