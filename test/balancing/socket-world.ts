// Plays a world on real sockets, with real servers and axios's own adapter. Time is still virtual, and
// moves only while nothing is on the wire, so a busy machine changes no result.
import type { ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { AxiosInstance } from 'axios';
import type { ClientOptions, Clock } from 'nestjs-ribbon';
import { onTestFinished, vi } from 'vitest';
import { type Listener, type Send, startApp } from '../../apps/bench/src/worlds/app';
import type { PlannedCall } from '../../apps/bench/src/worlds/calls';
import type { Contender } from '../../apps/bench/src/worlds/contenders';
import type { Reply } from '../../apps/bench/src/worlds/fleet';
import { startBackends } from '../support/backend';
import { settle } from '../support/fake-clock';

/** A request's timeout is a timer of Node's, and not of the injected clock. Returns the undoing. */
function runTimersOn(clock: Clock) {
  const { clearTimeout: clearReal } = globalThis;
  const spies = [
    // A socket's own limit on silence only doubles the request's, and would run in real time.
    vi.spyOn(Socket.prototype, 'setTimeout').mockReturnThis(),
    vi.spyOn(globalThis, 'setTimeout').mockImplementation(((task, ms = 0) => {
      const timer = { cancel: clock.schedule(ms, task), unref: () => timer };
      return timer;
    }) as any),
    vi
      .spyOn(globalThis, 'clearTimeout')
      .mockImplementation((timer: any) => (timer?.cancel ? timer.cancel() : clearReal(timer))),
  ];
  const restore = () => spies.splice(0).forEach((spy) => spy.mockRestore());
  onTestFinished(restore);
  return restore;
}

function write({ does, retryAfter }: Reply, response: ServerResponse) {
  if (does === 'refused') throw new Error('These servers have no way to refuse a connection');
  if (does === 'reset') response.socket!.destroy();
  else response.writeHead(does, retryAfter ? { 'retry-after': retryAfter } : {}).end();
}

export function onSockets(
  options?: ClientOptions,
  onEvent?: Listener,
  senderOf = (instance: AxiosInstance): Send =>
    (request) =>
      instance.request(request),
): Contender {
  return async (world, network, random) => {
    const calls: PlannedCall[] = [];
    const held = new Set<ServerResponse>();
    let onTheirWay = 0;

    const backends = await startBackends(world.servers.length);
    for (const [at, backend] of backends.entries()) {
      // This limit runs in real time.
      backend.server.keepAliveTimeout = 0;
      backend.handler = ({ url }, response) => {
        onTheirWay--;
        held.add(response);
        const call = calls[Number(url.split('/').at(-1))];
        const hangUp = network.send(at, call, Infinity, (reply) => {
          held.delete(response);
          write(reply as Reply, response);
        });
        response.once('close', () => {
          held.delete(response);
          hangUp();
        });
      };
    }
    const transformers = [{ transformRequest: (request) => (onTheirWay++, request) }];
    const module = { clock: network.loop, random, transformers };
    const ports = backends.map(({ port }) => port);
    const app = await startApp(world, { options, onEvent, module, ports }, senderOf);
    const restoreTimers = runTimersOn(network.loop);

    const inFlight = () =>
      app.client
        .snapshot()
        .services.flatMap(({ servers }) => servers)
        .reduce((sum, server) => sum + server.inFlight, 0);

    return {
      ...app,
      call: (call, end) => app.call((calls[call.id] = call), end),
      async settle() {
        const giveUpAt = Date.now() + 20_000;
        do {
          if (Date.now() > giveUpAt)
            throw new Error('The app and its servers disagree on open calls');
          await settle();
        } while (onTheirWay > 0 || inFlight() !== held.size);
      },
      close() {
        restoreTimers();
        return app.close!();
      },
    };
  };
}
