import http, { type ClientRequestArgs } from 'node:http';
import https from 'node:https';
import { isIPv6 } from 'node:net';
import type { Destinations } from '../contracts';
import { drain, IDLE_TIMEOUT_MS } from '../hops/agents';
import { GlobalTlsAgent } from '../hops/global-tls';
import type { PassthroughTest } from '../passthrough';
import { defaultPortOf, nameWithPort, type ServiceUrl } from '../service-url';
import { type AgentCall, AgentExchange, type AgentWiring } from './agent-exchange';
import { AgentRequest } from './agent-request';
import type { NodeAgent, NodeRequest } from './check-out';
import { RequestSlots } from './request-slots';

type Scheme = 'http' | 'https';

const DIRECT = { keepAlive: true, timeout: IDLE_TIMEOUT_MS, proxyEnv: undefined };

/**
 * Node agents that take a request's host for a service. They hold no sockets of their own: each
 * request runs through the attempt loop, which lends it one from the pool of the chosen server.
 */
export class BalancedAgents {
  readonly httpAgent = this.#balancing('http', new http.Agent({ keepAlive: true }));
  readonly httpsAgent = this.#balancing('https', new https.Agent({ keepAlive: true }));
  /** For the hosts under `passthrough`. */
  readonly #directHttp = new http.Agent(DIRECT);
  readonly #directHttps = new GlobalTlsAgent(
    (tls) => new https.Agent({ ...tls, ...DIRECT }),
    drain,
  );

  constructor(
    private readonly wiring: AgentWiring,
    private readonly destinations: Destinations,
    private readonly isPassthrough: PassthroughTest,
  ) {}

  /** Closes the idle sockets to the hosts under `passthrough`, and the others when their call ends. */
  close(): void {
    drain(this.#directHttp);
    this.#directHttps.close();
  }

  #balancing<T extends http.Agent>(scheme: Scheme, agent: T): T {
    const slots = new RequestSlots(agent);
    const addRequest = (raw: NodeRequest, given: ClientRequestArgs): void => {
      // As with any agent, its own options win. An app may have set `ca` among them.
      const options = { ...given, ...(agent as { options?: object }).options };
      const url = urlOf(raw, options, scheme);
      if (!options.socketPath && !this.isPassthrough(url))
        return this.#add(raw, options, url, slots);
      const { maxSockets, maxTotalSockets } = agent;
      Object.assign(this.#directAgent(scheme), { maxSockets, maxTotalSockets }).addRequest(
        raw,
        options,
      );
    };
    const destroy = (): void => {
      for (const { raw } of slots.running) raw.destroy();
      this.#directAgent(scheme).destroy();
      this.wiring.agents.closeIdle();
    };
    return Object.assign(agent, { addRequest, destroy });
  }

  #add(raw: NodeRequest, options: ClientRequestArgs, url: ServiceUrl, slots: RequestSlots): void {
    // Its signal had been aborted before it was made.
    if (raw.destroyed) return raw.onSocket(undefined);
    const request = new AgentRequest(raw, this.wiring.clock);
    slots.add(nameWithPort(url)!, request, () => {
      this.#run({ request, options, url }).catch((error: unknown) => request.fail(error));
      request.timeConnecting();
    });
    request.bufferWrites();
  }

  /** Awaits nothing before the request has its socket, if the service is built and a socket is idle. */
  async #run(call: AgentCall): Promise<void> {
    const found = this.destinations.destinationAt(call.url);
    const destination = found instanceof Promise ? await found : found;
    if (call.request.outcome) return;
    const exchange = new AgentExchange(this.wiring, destination, call);
    await destination.balancer.run(exchange, exchange.options);
  }

  #directAgent(scheme: Scheme): NodeAgent {
    return (scheme === 'http' ? this.#directHttp : this.#directHttps.current) as NodeAgent;
  }
}

function urlOf({ path }: NodeRequest, options: ClientRequestArgs, scheme: Scheme): ServiceUrl {
  const host = isIPv6(options.host!) ? `[${options.host}]` : options.host!;
  // Node has filled in the default port.
  const port = Number(options.port) === defaultPortOf(scheme) ? undefined : String(options.port);
  return { scheme, userInfo: '', host, port, rest: path };
}
