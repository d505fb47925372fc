import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../../../../tools/servers/process';

const SERVERS = 2;
const WORKERS = 2;
const QUERY_MS = 40;

export const QUERIES_PER_SECOND = (SERVERS * WORKERS * 1000) / QUERY_MS;

/**
 * The end of the chain. Like a database, it knows nothing of deadlines: it queues every query that
 * reaches it, and does it whether or not anybody still waits.
 */
export class Store {
  /** The id of the request that each query served. */
  readonly queries: number[] = [];
  readonly #servers = Array.from({ length: SERVERS }, () => this.#createServer());
  #lastBusyAt = 0;

  /** Whether more queries may yet follow from those that it has done. */
  get isBusy(): boolean {
    return performance.now() < this.#lastBusyAt + 5 * QUERY_MS;
  }

  listen(): Promise<string[]> {
    return Promise.all(
      this.#servers.map(async (server) => {
        await once(server.listen(0, LOOPBACK), 'listening');
        return `${LOOPBACK}:${(server.address() as AddressInfo).port}`;
      }),
    );
  }

  close(): void {
    for (const server of this.#servers) server.close().closeAllConnections();
  }

  #createServer(): http.Server {
    const freeAt = Array<number>(WORKERS).fill(0);
    return http.createServer(({ url }, response) => {
      const now = performance.now();
      const doneAt = Math.max(now, freeAt.shift()!) + QUERY_MS;
      freeAt.push(doneAt);
      this.queries.push(Number(url!.slice(1)));
      this.#lastBusyAt = Math.max(this.#lastBusyAt, doneAt);
      setTimeout(() => response.end(), doneAt - now);
    });
  }
}
