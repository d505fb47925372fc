// Nest's TCP and gRPC servers. They are known by their shape, as @nestjs/microservices is optional.
import type { AddressInfo, Server as Listener } from 'node:net';
import type { ModulesContainer } from '@nestjs/core';
import type { Observable } from 'rxjs';
import type { Metadata } from '../../../core/src/door';

/**
 * The metadata in which a server lists a port other than its record's. That of gRPC is the key that
 * Spring's gRPC starter reads and writes.
 */
export const PORT_KEYS = { tcp: 'tcp_port', grpc: 'gRPC_port' } as const;

/** By the values of Nest's `Transport`. The others are brokers, which nobody calls directly. */
const KEY_BY_TRANSPORT = new Map<unknown, string>([
  [0, PORT_KEYS.tcp],
  [4, PORT_KEYS.grpc],
]);

interface RpcServer {
  readonly transportId?: unknown;
  /** TCP's. */
  readonly server?: Listener;
  readonly port?: number;
  /** gRPC's. */
  readonly url?: string;
  listen(callback: (error?: unknown) => void): unknown;
  close(): unknown;
}

export interface RpcHooks {
  listening(): void;
  /** A microservice's `close()` stops its server before it runs any hook, so a drain must go here. */
  beforeClose(): Promise<void> | undefined;
}

/** Follows the app's TCP and gRPC servers. Before 11.1.4 Nest tells nobody of them. */
export class RpcListeners {
  readonly #servers: RpcServer[] = [];
  readonly #listening = new Set<RpcServer>();

  constructor(modules: ModulesContainer, hooks: RpcHooks) {
    const servers$ = modules.getRpcTargetRegistry?.() as Observable<RpcServer> | undefined;
    servers$?.subscribe((server) => {
      if (KEY_BY_TRANSPORT.has(server.transportId)) this.#follow(server, hooks);
    });
  }

  /** Whether one has yet to listen. */
  get arePending(): boolean {
    return this.#listening.size < this.#servers.length;
  }

  /** What an app without an HTTP server registers. */
  get first(): Pick<Listener, 'address'> | undefined {
    const [server] = this.#servers;
    return server && listenerOf(server);
  }

  /** A server that is yet to listen gives the port that it will take, where a call is refused unsent. */
  get ports(): Metadata {
    const entries = this.#servers.toReversed().flatMap((server) => {
      const port = (listenerOf(server).address() as AddressInfo | null)?.port ?? server.port;
      return Number(port) > 0 ? [[KEY_BY_TRANSPORT.get(server.transportId), String(port)]] : [];
    });
    return Object.fromEntries(entries) as Metadata;
  }

  #follow(server: RpcServer, hooks: RpcHooks): void {
    const [listen, close] = [server.listen.bind(server), server.close.bind(server)];
    this.#servers.push(server);
    server.listen = (callback) =>
      listen((...results) => {
        callback(...results);
        if (results[0]) return;
        this.#listening.add(server);
        hooks.listening();
      });
    server.close = () => hooks.beforeClose()?.then(close) ?? close();
  }
}

/** Nest keeps the port that gRPC has bound to itself, so only the one in its `url` is known. */
function listenerOf({ server, url = '' }: RpcServer): Pick<Listener, 'address'> {
  if (server) return server;
  const [, address, port] = /^(?:dns:\/*)?\[?([^/]*?)\]?:(\d+)$/.exec(url) ?? [];
  return { address: () => (address ? { address, port: Number(port), family: '' } : null) };
}
