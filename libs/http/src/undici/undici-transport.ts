import { version } from 'undici/package.json';
import { checkPeerVersion } from '../../../base/src/door';
import type { Server } from '../../../core/src/door';
import type { AxiosRequest, AxiosResponse } from '../axios-types';
import type { Transport, TransportContext } from '../contracts';
import type { Hop } from '../hops/hop';
import { Failures } from './failures';
import { Pools } from './pools';
import { RoundTrip } from './round-trip';
import { UNDICI } from './versions';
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

  /** @internal Set if it sends nothing. */
  readonly warning: string | undefined;

  /**
   * Throws, naming it, if the installed version of undici is not one that is known to be safe. With
   * an early undici 7 the module warns instead, and axios's adapter sends the calls.
   */
  constructor() {
    try {
      checkPeerVersion(UNDICI, version, 'UndiciTransport', 'transport');
    } catch (error) {
      if (!version.startsWith('7.')) throw error;
      this.warning = `${(error as Error).message}. Until then axios's adapter sends the calls`;
    }
  }

  /** @internal */
  send(
    request: AxiosRequest,
    hop: Hop,
    context: TransportContext,
  ): Promise<AxiosResponse> | undefined {
    if (this.warning || hop.plan.nodeOptions) return undefined;
    const wire = toWireRequest(request, hop, context);
    return wire && this.#send(wire, request, hop, context);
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
    hop: Hop,
    context: TransportContext,
  ): Promise<AxiosResponse> {
    const failures = new Failures(context.axios, request, wire.summary);
    const trip = new RoundTrip(context.axios, request, wire, hop, failures);
    if (!trip.ended)
      trip.start(this.#pools.take(wire.summary.protocol, context, hop.plan.followsSilence));
    const response = await trip.response;
    if (hop.redirect) return response;
    const { validateStatus } = request;
    if (validateStatus && !validateStatus(response.status)) throw failures.badStatus(response);
    return response;
  }
}
