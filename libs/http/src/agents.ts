import http, { type Agent as HttpAgent } from 'node:http';
import https, { type Agent as HttpsAgent } from 'node:https';
import type { Socket } from 'node:net';
import type { Clock } from '../../base/src/door';
import { markUnsent } from '../../core/src/door';

/** Below the 5 s of Node's and most other servers, so that we close an idle socket before they do. */
export const IDLE_TIMEOUT_MS = 4000;

/** What axios sets for each request. With another value here, each call would set it twice. */
export const TCP_KEEP_ALIVE_MS = 60_000;

export interface AgentPair {
  readonly httpAgent: HttpAgent;
  readonly httpsAgent: HttpsAgent;
}

/**
 * Keep-alive agents that tell a failure to connect from a failure after sending. axios's `timeout`
 * covers both alike, and only the first may be retried whatever the method.
 */
export class Agents {
  readonly #byTimeout = new Map<number, AgentPair>();

  constructor(private readonly clock: Clock) {}

  get(connectTimeoutMs: number): AgentPair {
    let pair = this.#byTimeout.get(connectTimeoutMs);
    if (!pair) this.#byTimeout.set(connectTimeoutMs, (pair = this.#create(connectTimeoutMs)));
    return pair;
  }

  /** Closes the idle sockets. Those in use close when their call ends. */
  close(): void {
    for (const { httpAgent, httpsAgent } of this.#byTimeout.values()) {
      for (const agent of [httpAgent, httpsAgent]) {
        agent.maxFreeSockets = 0;
        for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
      }
    }
    this.#byTimeout.clear();
  }

  #create(timeoutMs: number): AgentPair {
    const options = {
      keepAlive: true,
      keepAliveMsecs: TCP_KEEP_ALIVE_MS,
      timeout: IDLE_TIMEOUT_MS,
      proxyEnv: undefined,
    };
    // Apps set their certificate authority on the global agent.
    const httpsAgent = new https.Agent({ ...https.globalAgent.options, ...options });
    return {
      httpAgent: this.#watchConnecting(new http.Agent(options), 'connect', timeoutMs),
      httpsAgent: this.#watchConnecting(httpsAgent, 'secureConnect', timeoutMs),
    };
  }

  #watchConnecting<T extends HttpAgent>(agent: T, connected: string, timeoutMs: number): T {
    const connect = agent.createConnection.bind(agent);
    agent.createConnection = (options, callback) => {
      const socket = connect(options, callback) as Socket;
      const cancel = this.clock.schedule(timeoutMs, () => {
        const message = `connect ETIMEDOUT ${options.host}:${options.port} after ${timeoutMs} ms`;
        socket.destroy(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
      });
      socket.prependListener('error', markUnsent);
      socket.once('close', cancel).once(connected, () => {
        cancel();
        socket.off('error', markUnsent);
      });
      return socket;
    };
    return agent;
  }
}
