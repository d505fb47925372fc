// Those who play a world. The two peers are ideal ones: they make one attempt, and cost nothing.
import type { Random } from 'nestjs-ribbon/core';
import type { PlannedCall } from './calls';
import type { Network } from './network';
import type { World } from './world';

export interface Callers {
  /** Tells `end` whether the call was answered well. */
  call(call: PlannedCall, end: (isServed: boolean) => void): void;
  /** What is held back or out of use at this moment. */
  leftovers?(): string[];
  /** Resolves when nothing is on its way over real sockets. Time stands still until then. */
  readonly settle?: () => Promise<void>;
  close?(): Promise<void>;
}

export type Contender = (world: World, network: Network, random: Random) => Promise<Callers>;

/** Is given one caller's calls in flight on each server, and the server whose turn it is. */
type Choose = (inFlight: readonly number[], turn: number) => number;

function peer(choose: Choose): Contender {
  return async ({ servers, callers, routes }, network, random) => {
    const states = Array.from({ length: callers }, () => ({
      turn: Math.floor(random() * servers.length),
      inFlight: servers.map(() => 0),
    }));
    return {
      call(call, end) {
        const state = states[call.caller]!;
        const server = choose(state.inFlight, state.turn++ % servers.length);
        state.inFlight[server]!++;
        network.send(server, call, routes[call.route]!.timeoutMs, (ending) => {
          state.inFlight[server]!--;
          end(ending !== 'timeout' && ending.does === 200);
        });
      },
    };
  };
}

export const roundRobin = peer((_, turn) => turn);

export const leastConnections = peer((inFlight, turn) => {
  const least = Math.min(...inFlight);
  const next = inFlight.indexOf(least, turn);
  return next < 0 ? inFlight.indexOf(least) : next;
});
