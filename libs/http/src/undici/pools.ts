import type https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { type buildConnector, Pool } from 'undici';
import type { Server } from '../../../core/src/door';
import { type AgentPair, IDLE_TIMEOUT_MS, TCP_KEEP_ALIVE_MS } from '../agents';
import type { TransportContext } from '../contracts';

const POOL_OPTIONS: Pool.Options = {
  keepAliveTimeout: IDLE_TIMEOUT_MS,
  keepAliveMaxTimeout: IDLE_TIMEOUT_MS,
  // As Node does, close a second before the time that a server announces.
  keepAliveTimeoutThreshold: 1000,
  // undici's own timers are only accurate to a second.
  headersTimeout: 0,
  bodyTimeout: 0,
};

interface Entry {
  readonly pool: Pool;
  /** They change when the service's `connectTimeoutMs` does. */
  agents: AgentPair;
}

/** A pool for each server that has connections. An idle connection does not hold the process open. */
export class Pools {
  readonly #entries = new Map<string, Entry>();

  get(protocol: string, { service, server, agents }: TransportContext): Pool {
    const key = keyOf(service, protocol, server);
    const entry = this.#entries.get(key) ?? this.#open(key, `${protocol}//${server.id}`, agents);
    entry.agents = agents;
    return entry.pool;
  }

  retire(service: string, server: Server): void {
    for (const protocol of ['http:', 'https:']) this.#close(keyOf(service, protocol, server));
  }

  close(): void {
    for (const key of this.#entries.keys()) this.#close(key);
  }

  #open(key: string, origin: string, agents: AgentPair): Entry {
    const pool = new Pool(origin, {
      ...POOL_OPTIONS,
      connect: (target, done) => connect(entry.agents, target, done),
    });
    const entry: Entry = { pool, agents };
    // This also collects the pool of a call that was sent just after its server left.
    const closeIfUnused = (): void => {
      const { connected, size } = pool.stats;
      if (connected + size === 0 && this.#entries.get(key) === entry) this.#close(key);
    };
    const check = (): void => queueMicrotask(closeIfUnused);
    pool.on('disconnect', check).on('connectionError', check);
    this.#entries.set(key, entry);
    return entry;
  }

  /** Calls in flight finish first, which nobody waits for: a streamed one may never end. */
  #close(key: string): void {
    this.#entries.get(key)?.pool.close(() => {});
    this.#entries.delete(key);
  }
}

function keyOf(service: string, protocol: string, server: Server): string {
  return `${service} ${protocol}${server.id}`;
}

/** Connects by way of axios's agents, so the timeout, the trusted authorities and the errors are theirs. */
function connect(
  { httpAgent, httpsAgent }: AgentPair,
  { protocol, hostname, port, servername }: buildConnector.Options,
  done: buildConnector.Callback,
): void {
  const secure = protocol === 'https:';
  const options: https.RequestOptions = {
    ...(secure && httpsAgent.options),
    host: hostname,
    port: port || (secure ? 443 : 80),
    servername: servername || (isIP(hostname) ? '' : hostname),
    timeout: undefined,
  };
  // The key under which Node keeps TLS sessions for resumption.
  if (secure) Object.assign(options, { _agentKey: httpsAgent.getName(options) });
  const socket = (secure ? httpsAgent : httpAgent).createConnection(options) as Socket;
  const failed = (error: Error): void => done(error, null);
  socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS).once('error', failed);
  socket.once(secure ? 'secureConnect' : 'connect', () => done(null, socket.off('error', failed)));
}
