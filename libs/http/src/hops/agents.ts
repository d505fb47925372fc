import http, { type Agent as HttpAgent } from 'node:http';
import https, { type Agent as HttpsAgent } from 'node:https';
import type { Socket } from 'node:net';
import type { Clock } from '../../../base/src/door';
import type { Server } from '../../../core/src/door';
import { ConnectWatch, TCP_KEEP_ALIVE_MS } from './connecting';
import { GlobalTlsAgent } from './global-tls';
import { Http2Sessions } from './http2-sessions';
import { socketsIn, watchSockets } from './idle-sockets';

/** Below the 5 s of Node's and most other servers, so that we close an idle socket before they do. */
export const IDLE_TIMEOUT_MS = 4000;

const OPTIONS = {
  keepAlive: true,
  keepAliveMsecs: TCP_KEEP_ALIVE_MS,
  timeout: IDLE_TIMEOUT_MS,
  proxyEnv: undefined,
};

/** Those whose server has left while they were in use. */
const retired = new WeakSet<object>();

/** The kept-alive connections of all services that have the same connect timeout. */
export class AgentSet {
  readonly httpAgent: HttpAgent;
  readonly http2Sessions: Http2Sessions;
  readonly #secure: GlobalTlsAgent;

  constructor(
    readonly clock: Clock,
    readonly connects: ConnectWatch,
  ) {
    this.httpAgent = watched(new http.Agent(OPTIONS), connects);
    this.http2Sessions = new Http2Sessions(connects);
    const create = (tls: object): HttpsAgent =>
      watched(new https.Agent({ ...tls, ...OPTIONS }), connects);
    this.#secure = new GlobalTlsAgent(create, drain);
  }

  get httpsAgent(): HttpsAgent {
    return this.#secure.current;
  }

  close(): void {
    this.http2Sessions.close();
    drain(this.httpAgent);
    this.#secure.close();
  }
}

/**
 * Keep-alive agents that tell a failure to connect from a failure after sending. axios's `timeout`
 * covers both alike, and only the first may be retried whatever the method.
 */
export class Agents {
  readonly #byTimeout = new Map<number, AgentSet>();

  constructor(private readonly clock: Clock) {}

  get(connectTimeoutMs: number): AgentSet {
    let set = this.#byTimeout.get(connectTimeoutMs);
    if (!set) {
      set = new AgentSet(this.clock, new ConnectWatch(this.clock, connectTimeoutMs));
      this.#byTimeout.set(connectTimeoutMs, set);
    }
    return set;
  }

  /** Closes the idle sockets to `server`. Those in use close when their call ends. */
  retire({ id, host, port }: Server): void {
    const prefix = `${host}:${port}:`;
    for (const { httpAgent, httpsAgent, http2Sessions } of this.#byTimeout.values()) {
      http2Sessions.close(`//${id}`);
      for (const agent of [httpAgent, httpsAgent]) {
        closeIdle(agent, prefix);
        for (const socket of socketsIn(agent.sockets, prefix)) retired.add(socket);
      }
    }
  }

  /** Closes the idle sockets of Node's client, and no others. */
  closeIdle(): void {
    for (const { httpAgent, httpsAgent } of this.#byTimeout.values())
      for (const agent of [httpAgent, httpsAgent]) closeIdle(agent);
  }

  /** Closes the idle sockets. Those in use close when their call ends. */
  close(): void {
    for (const set of this.#byTimeout.values()) set.close();
    this.#byTimeout.clear();
  }
}

/** Closes the idle sockets, and each of the others when its call ends. */
export function drain(agent: HttpAgent): void {
  agent.maxFreeSockets = 0;
  closeIdle(agent);
}

function closeIdle(agent: HttpAgent, prefix?: string): void {
  for (const socket of socketsIn(agent.freeSockets, prefix)) socket.destroy();
}

function watched<T extends HttpAgent>(agent: T, connects: ConnectWatch): T {
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (options, callback) =>
    connects.watch(connect(options, callback) as Socket, options.host!, options.port!);
  const keepAlive = agent.keepSocketAlive.bind(agent);
  agent.keepSocketAlive = (socket) =>
    !retired.has(socket) && !connects.isTooOld(socket) && keepAlive(socket);
  watchSockets(agent);
  return agent;
}
