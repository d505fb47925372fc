import type { Unchecked } from '../../base/src/door';
import type { LoadBalancer, Server } from '../../core/src/door';
import type { AxiosRequest, AxiosResponse, AxiosStatic } from './axios-types';
import type { AgentSet } from './hops/agents';
import type { Hop } from './hops/hop';
import type { ServiceAddress } from './service-url';

/**
 * Edits each attempt once its server is known. It has its own copy of the request and headers.
 *
 * @example
 * const tellZone: RequestTransformer = {
 *   transformRequest: (request, server) => void request.headers.set('x-zone', server.zone),
 * };
 */
export interface RequestTransformer {
  /**
   * Changes `request` in place, or returns another. What it throws ends the call, and blames nobody.
   * `attempt` is a number: 1 for a call's first attempt, and one more for each retry or hedge.
   */
  transformRequest(
    request: AxiosRequest,
    server: Server,
    service: string,
    attempt?: Unchecked,
  ): AxiosRequest | void | Promise<AxiosRequest | void>;
}

/** Sends attempts in place of axios's adapter. */
export interface Transport {
  /** @internal What the app is told at start-up. */
  readonly warning?: string;
  /** @internal Sends one hop, and settles as an axios adapter does. Returns nothing if it cannot. */
  send(
    request: AxiosRequest,
    hop: Hop,
    context: TransportContext,
  ): Promise<AxiosResponse> | undefined;
  /** @internal The server has left the service. Calls in flight must still finish. */
  retire(service: string, server: Server): void;
  /** Closes its connections. The module calls it when the app stops. */
  close(): Promise<void>;
}

export interface TransportContext {
  readonly service: string;
  readonly server: Server;
  /** They hold the connect timeout, and mark the errors of a connection that was never made. */
  readonly agents: AgentSet;
  readonly axios: AxiosStatic;
}

/** One service, as HTTP calls need it. */
export interface Destination {
  readonly balancer: LoadBalancer;
  readonly config: {
    readonly connectTimeoutMs: number;
    readonly readTimeoutMs?: number;
    readonly deadlineMs?: number;
    readonly hostHeader?: string;
  };
  /** Whether a redirect to `address` stays with this service, whose server listens on `serverPort`. */
  isNamedBy(address: ServiceAddress, serverPort?: string): boolean;
}

export interface Destinations {
  /** Whether the app's settings name this service, which is given in lower case. */
  knows(service: string): boolean;
  /** The service that a URL's scheme, host and port name. A promise only while it is being set up. */
  destinationAt(address: ServiceAddress): Destination | Promise<Destination>;
}
