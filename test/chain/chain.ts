// edge (Express) -> orders (Fastify) -> stock (gRPC, hybrid) -> prices (TCP), as eight processes.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { promisify } from 'node:util';
import type { ServiceSnapshot } from 'nestjs-ribbon';
import { freePorts, type RunningProcess, startProcess } from '../../tools/servers/process';

export const HOPS = ['edge', 'orders', 'stock', 'prices'] as const;

const SERVERS = [
  'edge-1',
  'orders-1',
  'orders-2',
  'orders-canary',
  'stock-1',
  'stock-2',
  'prices-1',
  'prices-2',
];

/** A call that a service has made to the witness. */
export interface Sighting {
  job: number;
  hop: string;
  server: string;
  headers: http.IncomingHttpHeaders;
  /** Its text tells the service what to do next. */
  response: http.ServerResponse;
}

const hopOf = (server: string) => server.split('-')[0]!;

export async function startChain(onSighting: (sighting: Sighting) => void) {
  await promisify(execFile)(process.execPath, ['tools/compile.mjs']);
  const witness = http.createServer({ keepAliveTimeout: 0 }, ({ url, headers }, response) => {
    const { job, hop, server } = Object.fromEntries(new URL(url!, 'http://witness').searchParams);
    onSighting({ job: Number(job), hop: hop!, server: server!, headers, response });
  });
  await once(witness.listen(0, '127.0.0.1'), 'listening');
  const atWitness = `127.0.0.1:${(witness.address() as AddressInfo).port}`;
  const ports = await freePorts(SERVERS.length);

  const serviceOf = (hop: string) => ({
    listOfServers: SERVERS.flatMap((name, at) => {
      const metadata = name.endsWith('canary') ? { track: 'canary' } : {};
      return hopOf(name) === hop ? [{ host: '127.0.0.1', port: ports[at], metadata }] : [];
    }),
    // The canary is alone in its lane.
    retry: { sameServer: 1, budget: false },
    hedge: { afterMs: 500 },
  });
  const optionsOf = (hop: string) => ({
    defaults: {
      // Failures are made on purpose, and must not move a call out of its lane.
      circuitBreaker: false,
      connectTimeoutMs: 60_000,
      // Every hop would draw again if it were not told the lane. The last one knows of no lanes.
      lanes: hop !== 'prices' && { key: 'track', default: 'stable', split: { canary: 30 } },
    },
    clients: {
      ...Object.fromEntries(HOPS.map((it) => [it, serviceOf(it)])),
      witness: { listOfServers: atWitness, retry: false },
      gated: { listOfServers: atWitness, retry: false },
    },
  });

  const running: RunningProcess[] = [];
  const stop = async () => {
    await Promise.all(running.map((it) => it.kill()));
    witness.close().closeAllConnections();
  };
  const starting = SERVERS.map(async (name, at) => {
    const hop = hopOf(name);
    const settings = JSON.stringify({ hop, name, port: ports[at], options: optionsOf(hop) });
    const child = await startProcess(process.execPath, ['test/chain/service.cjs', settings], {
      isReady: (output) => /ready .*\n/.test(output),
      readyWithinMs: 180_000,
    });
    running.push(child);
    return { hop, ...JSON.parse(/ready (.*)/.exec(child.output())![1]!) };
  });
  await Promise.allSettled(starting);
  const apps = await Promise.all(starting).catch((error) =>
    stop().then(() => Promise.reject(error)),
  );

  return {
    stop,
    output: () => running.map((it) => it.output()).join(''),
    versions: apps.map(({ version }) => Number.parseInt(version)),
    send: (job: number, init: RequestInit) => fetch(`${apps[0].url}/jobs?id=${job}`, init),
    /** What each caller of `service` knows of it. */
    async snapshotsOf(service: string): Promise<ServiceSnapshot[]> {
      const callers = apps.filter(({ url }) => url);
      const all = await Promise.all(
        callers.map(async ({ url }) => (await fetch(`${url}/snapshot`)).json()),
      );
      return all.flatMap((it: any) => it.services.filter(({ name }) => name === service));
    },
  };
}
