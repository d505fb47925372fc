import type { Agent, ClientRequestArgs, IncomingMessage } from 'node:http';
import { type Cancel, type Clock, onAbort, TimeoutError } from '../../../base/src/door';
import {
  classifySocketError,
  type Exchange,
  type Outcome,
  type TimeLimit,
  rejection,
  type ResolvedOptions,
  type Server,
} from '../../../core/src/door';
import { addHeaders } from '../added-headers';
import type { Destination } from '../contracts';
import type { Agents } from '../hops/agents';
import { isSafe } from '../methods';
import { isRedirect, nameService } from '../redirects/location';
import { routeOf, type ServiceUrl } from '../service-url';
import type { AgentRequest } from './agent-request';
import { checkOut } from './check-out';
import { headersOf, hostHeaderOf, ownHostHeader } from './request-headers';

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
  readonly safe: boolean;
  readonly route: string;
  readonly options: ResolvedOptions;
  /** Ends the attempt that is running. */
  #endAttempt: ((outcome: Outcome) => void) | undefined;
  #onCancel: ((reason: unknown) => void) | undefined;

  constructor(
    private readonly wiring: AgentWiring,
    private readonly destination: Destination,
    private readonly call: AgentCall,
  ) {
    this.safe = isSafe(call.request.raw);
    this.route = routeOf(call.request.raw.method, call.url);
    this.options = destination.balancer.resolve(this.route);
    // A cancellation goes to the running attempt and not to the loop, which never blames a server
    // for one: the caller may have given up because that server let its `timeout` run out.
    call.request.onOutcome = (outcome) =>
      this.#endAttempt ? this.#endAttempt(outcome) : this.#onCancel?.(outcome.result);
  }

  get timeLimit(): TimeLimit | undefined {
    const ms = this.call.request.raw.timeout || this.#readTimeoutMs;
    return ms ? { ms, error: () => new TimeoutError(ms) } : undefined;
  }

  /** A request's own `timeout` beats the service's. */
  get #readTimeoutMs(): number | undefined {
    if (this.call.request.raw.timeout) return undefined;
    return this.options.readTimeoutMs ?? this.destination.config.readTimeoutMs;
  }

  send(server: Server, signal?: AbortSignal, _?: number, waitMs?: number): Promise<Outcome> {
    const { outcome, raw } = this.call.request;
    if (outcome) return Promise.resolve(rejection('caller', outcome.result));
    // Only this reaches a response whose body is still arriving.
    if (signal) onAbort(signal, (reason) => raw.destroy(reason as Error));
    return new Promise((resolve) => this.#attempt(server, waitMs, resolve));
  }

  onCancel(listener: (reason: unknown) => void): Cancel {
    const { outcome } = this.call.request;
    if (outcome) listener(outcome.result);
    else this.#onCancel = listener;
    return () => (this.#onCancel = undefined);
  }

  isAtWork(): boolean {
    return this.call.request.isAtWork;
  }

  /** As Node words it for a request's own signal. */
  cancelError(cause: unknown): unknown {
    const error = new Error('The operation was aborted', { cause });
    return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
  }

  subjectOf({ rejected, result, status }: Outcome): unknown {
    return rejected ? result : { status, headers: (result as IncomingMessage).headers };
  }

  #attempt(server: Server, waitMs: number | undefined, resolve: (outcome: Outcome) => void): void {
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
      if (isRedirect(outcome.status)) nameService(outcome.result as IncomingMessage, server, url);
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
          const headers = headersOf(request.raw);
          if (request.raw.hasHeader('host')) headers.set('Host', hostHeader);
          addHeaders(headers, this.options, waitMs);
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
