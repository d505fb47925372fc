import type { Agent, ClientRequestArgs } from 'node:http';
import { type Cancel, type Clock, TimeoutError } from '../../../base/src/door';
import {
  classifySocketError,
  type Exchange,
  type Outcome,
  type TimeLimit,
  rejection,
  type Server,
} from '../../../core/src/door';
import type { Destination } from '../contracts';
import type { Agents } from '../hops/agents';
import type { ServiceUrl } from '../service-url';
import type { AgentRequest } from './agent-request';
import { checkOut } from './check-out';
import { hostHeaderOf, ownHostHeader, replaceHostHeader } from './host-header';

export interface AgentWiring {
  readonly clock: Clock;
  /** The pools that axios and `fetch` use too. */
  readonly agents: Agents;
}

export interface AgentCall {
  readonly request: AgentRequest;
  /** What Node gave the agent: the caller's options for the connection, such as those of TLS. */
  readonly options: ClientRequestArgs;
  readonly url: ServiceUrl;
}

/**
 * Finds a connection for one request of Node's client. An attempt that cannot connect has not
 * touched the request, so the next can take it. The first that connects is the last.
 */
export class AgentExchange implements Exchange {
  readonly idempotent = false;
  readonly replayable = false;
  /** Ends the attempt that is running. */
  #endAttempt: ((outcome: Outcome) => void) | undefined;
  #onCancel: ((reason: unknown) => void) | undefined;

  constructor(
    private readonly wiring: AgentWiring,
    private readonly destination: Destination,
    private readonly call: AgentCall,
  ) {
    // A cancellation goes to the running attempt and not to the loop, which never blames a server
    // for one: the caller may have given up because that server let its `timeout` run out.
    call.request.onOutcome = (outcome) =>
      this.#endAttempt ? this.#endAttempt(outcome) : this.#onCancel?.(outcome.result);
  }

  get timeLimit(): TimeLimit | undefined {
    const ms = this.call.request.raw.timeout || this.#readTimeoutMs;
    return ms ? { ms, error: () => new TimeoutError(ms) } : undefined;
  }

  get route(): string {
    const { request, url } = this.call;
    return `${request.raw.method} ${url.rest.split('?', 1)[0]}`;
  }

  /** A request's own `timeout` beats the service's. */
  get #readTimeoutMs(): number | undefined {
    return this.call.request.raw.timeout ? undefined : this.destination.config.readTimeoutMs;
  }

  send(server: Server): Promise<Outcome> {
    const { outcome } = this.call.request;
    if (outcome) return Promise.resolve(rejection('caller', outcome.result));
    return new Promise<Outcome>((resolve) => this.#attempt(server, resolve)).catch(
      // Node has refused an option, such as a key that is none.
      (error: unknown) => rejection('caller', error),
    );
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    const { outcome } = this.call.request;
    if (outcome) listener(outcome.result);
    else this.#onCancel = listener;
    return () => (this.#onCancel = undefined);
  }

  #attempt(server: Server, resolve: (outcome: Outcome) => void): void {
    const { request, options, url } = this.call;
    const { host, port } = server;
    const isSecure = server.secure === true || url.scheme === 'https';
    const pool = this.#pool(isSecure);
    const hostHeader =
      ownHostHeader(request.raw, url) ??
      this.destination.config.hostHeader ??
      hostHeaderOf(server, isSecure);
    let cancelTimer: Cancel | undefined;
    let stopConnecting: Cancel | undefined;
    const end = (outcome: Outcome): void => {
      this.#endAttempt = undefined;
      stopConnecting?.();
      cancelTimer?.();
      resolve(outcome);
    };
    this.#endAttempt = end;
    stopConnecting = checkOut(
      pool,
      { ...options, host, hostname: host, port },
      {
        hostHeader,
        timeout: request.raw.timeout,
        connected: (socket, isReused) => {
          replaceHostHeader(request.raw, hostHeader);
          cancelTimer = this.#limitTime();
          request.sendOn(socket, isReused);
        },
        failed: (error) =>
          end(rejection(classifySocketError(error) === 'caller' ? 'caller' : 'unsent', error)),
      },
    );
  }

  /** The read timeout limits connecting too, and a request that it ends there can go elsewhere. */
  #pool(isSecure: boolean): Agent {
    const { connectTimeoutMs } = this.destination.config;
    const pools = this.wiring.agents.get(
      Math.min(connectTimeoutMs, this.#readTimeoutMs || Infinity),
    );
    return isSecure ? pools.httpsAgent : pools.httpAgent;
  }

  #limitTime(): Cancel | undefined {
    const ms = this.#readTimeoutMs;
    if (!ms) return undefined;
    return this.wiring.clock.schedule(ms, () => this.call.request.timeOut(new TimeoutError(ms)));
  }
}
