import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../../../../tools/servers/process';
import { seededRandom } from '../support/numbers';
import { serve } from '../support/worker';
import { ModelServer, type Reaction } from './model-server';
import type { ServerModel } from './scenario';

let servers: ModelServer[] = [];
let beganAt: number | undefined;

const SOUND: Reaction = { does: 200, afterMs: 0 };

async function listen(work: ModelServer, health: ModelServer): Promise<string> {
  const server = http.createServer((request, response) => {
    const model = request.url === '/health' ? health : work;
    const { does, afterMs } =
      beganAt === undefined ? SOUND : model.react('/', performance.now() - beganAt);
    const answer = (status: number): unknown => response.writeHead(status).end('{}');
    if (typeof does === 'number') setTimeout(answer, Math.round(afterMs), does);
    else if (does !== 'hang') request.socket.resetAndDestroy();
  });
  // So that no contender meets a connection that is just closing.
  server.keepAliveTimeout = 120_000;
  await once(server.listen(0, LOOPBACK), 'listening');
  return `${LOOPBACK}:${(server.address() as AddressInfo).port}`;
}

const fleet = {
  /** Resolves to their addresses. */
  start(models: readonly ServerModel[], seed: number): Promise<string[]> {
    const random = seededRandom(seed);
    servers = models.map((model) => new ModelServer(model, random));
    // A health check meets its server's faults, but takes no time and is not counted.
    const ownRandom = seededRandom(seed + 1);
    const checks = models.map(({ faults }) => new ModelServer({ meanMs: 0, faults }, ownRandom));
    return Promise.all(servers.map((server, at) => listen(server, checks[at]!)));
  },
  /** The faults' times count from now. */
  begin: (): void => void (beganAt = performance.now()),
  requests: (): number[] => servers.map(({ requests }) => requests),
};

export type Fleet = typeof fleet;

serve(fleet);
