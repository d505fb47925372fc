// The core balancer as a contender, without Nest or HTTP. It cannot tell the routes of a world apart.
import { type Clock, LoadBalancer, type LoadBalancerInit, type Random } from 'nestjs-ribbon/core';
import { LOOPBACK } from '../../../../tools/servers/process';
import type { PlannedCall } from './calls';
import type { Contender } from './contenders';
import type { Reply } from './fleet';
import type { Network } from './network';

const SOCKET_ERRORS = {
  reset: Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' }),
  refused: Object.assign(new Error('refused'), { code: 'ECONNREFUSED', syscall: 'connect' }),
};

export type CoreOptions = Omit<LoadBalancerInit, 'name'>;

/** `optionsOf` is asked once for each caller. A server's port is its place in the list, from 1. */
export function executing(optionsOf: (clock: Clock, random: Random) => CoreOptions): Contender {
  return async ({ servers, callers, routes }, network, random) => {
    const { timeoutMs } = routes[0]!;
    const balancers = Array.from({ length: callers }, () => {
      const options = optionsOf(network.loop, random);
      const listOfServers = servers.map((_, at) => ({ host: LOOPBACK, port: at + 1 }));
      return new LoadBalancer({
        name: 'users',
        ...(options.serverList ? {} : { listOfServers }),
        readTimeoutMs: timeoutMs === Infinity ? undefined : timeoutMs,
        clock: network.loop,
        random,
        ...options,
      });
    });
    return {
      call(call, end) {
        const safe = routes[call.route]!.method === 'GET';
        balancers[call.caller]!.execute(({ port }) => send(network, port - 1, call), { safe }).then(
          ({ status }) => end(status === 200),
          () => end(false),
        );
      },
    };
  };
}

function send(
  network: Network,
  server: number,
  call: PlannedCall,
): Promise<{ status: number; headers: object }> {
  return new Promise((resolve, reject) => {
    // The balancer times a function out by itself.
    network.send(server, call, Infinity, (reply) => {
      const { does } = reply as Reply;
      if (typeof does === 'number') resolve({ status: does, headers: {} });
      else reject(SOCKET_ERRORS[does]);
    });
  });
}
