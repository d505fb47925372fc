import {
  type BalancerOptions,
  type Clock,
  LoadBalancer,
  type LoadBalancerEvent,
  type Random,
} from 'nestjs-ribbon/core';
import { LOOPBACK } from '../../../../tools/servers/process';
import { seededRandom } from '../support/numbers';
import { ModelServer } from './model-server';
import { type CallRecord, Outcome } from './outcome';
import { type Arrival, arrivalsOf, type Scenario } from './scenario';
import { VirtualClock } from '../worlds/virtual-clock';

/** There and back, so that not even a refusal is free. */
const NETWORK_MS = 0.2;
/** A call that is open this long after the last has begun counts as hanging. */
const GRACE_SECONDS = 120;

const SOCKET_ERRORS = {
  reset: Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' }),
  refuse: Object.assign(new Error('refused'), { code: 'ECONNREFUSED', syscall: 'connect' }),
};

interface Answer {
  readonly status: number;
  readonly headers: object;
}

interface World {
  readonly scenario: Scenario;
  readonly clock: Clock;
  readonly random: Random;
  send(server: number, route: string): Promise<Answer>;
}

/** Makes one caller. */
export type Contender = (world: World) => (call: Arrival) => Promise<Answer>;

export function balancer(
  options: BalancerOptions = {},
  onEvent?: (event: LoadBalancerEvent, atMs: number) => void,
): Contender {
  return (world) => {
    const { scenario, clock, random } = world;
    const service = new LoadBalancer({
      name: 'users',
      listOfServers: scenario.servers.map(({ zone }, at) => ({
        host: LOOPBACK,
        port: at + 1,
        zone,
      })),
      zone: scenario.zone,
      readTimeoutMs: scenario.timeoutMs,
      onEvent: (event) => onEvent?.(event, clock.now()),
      clock,
      random,
      ...options,
    });
    return ({ route, isPost }) =>
      service.execute(({ port }) => world.send(port - 1, route), { safe: !isPost });
  };
}

/** Takes the servers in turn, and neither retries nor remembers. */
export const plainRoundRobin: Contender = (world) => {
  const { servers, timeoutMs } = world.scenario;
  let turn = Math.floor(world.random() * servers.length);
  return ({ route }) =>
    new Promise((resolve, reject) => {
      if (timeoutMs) world.clock.schedule(timeoutMs, reject);
      world.send(turn++ % servers.length, route).then(resolve, reject);
    });
};

export async function simulate(
  scenario: Scenario,
  seed: number,
  contender: Contender = balancer(),
): Promise<Outcome> {
  const clock = new VirtualClock();
  const serversRandom = seededRandom(3 * seed);
  const servers = scenario.servers.map((model) => new ModelServer(model, serversRandom));
  const send = (server: number, route: string): Promise<Answer> =>
    new Promise((resolve, reject) => {
      const { does, afterMs } = servers[server]!.react(route, clock.now());
      if (does === 'hang') return;
      clock.schedule(NETWORK_MS + afterMs, () =>
        typeof does === 'number'
          ? resolve({ status: does, headers: {} })
          : reject(SOCKET_ERRORS[does]),
      );
    });
  const world = { scenario, clock, random: seededRandom(3 * seed + 1), send };
  const callers = Array.from({ length: scenario.callers ?? 1 }, () => contender(world));

  const calls: CallRecord[] = [];
  for (const arrival of arrivalsOf(scenario, seededRandom(3 * seed + 2))) {
    await clock.runUntil(arrival.atMs);
    const call: CallRecord = { ...arrival, isServed: false, ms: Infinity };
    const end = (isServed: boolean): unknown =>
      Object.assign(call, { isServed, ms: clock.now() - call.atMs });
    callers[call.caller]!(call).then(
      ({ status }) => end(status === 200),
      () => end(false),
    );
    calls.push(call);
  }
  await clock.runUntil((scenario.seconds + GRACE_SECONDS) * 1000);
  const requests = servers.map((server) => server.requests);
  return new Outcome(calls, requests);
}
