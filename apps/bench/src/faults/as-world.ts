// Plays a scenario in virtual time, as a world whose calls and servers are the scenario's own.
import type { BalancerOptions, LoadBalancerEvent } from 'nestjs-ribbon/core';
import { LOOPBACK } from '../../../../tools/servers/process';
import { seededRandom } from '../support/numbers';
import { type Contender, roundRobin } from '../worlds/contenders';
import { executing } from '../worlds/executing';
import { NETWORK_MS, type Reply, type Servers } from '../worlds/fleet';
import { route, world } from '../worlds/named';
import { run } from '../worlds/run';
import { ModelServer, type Reaction } from './model-server';
import { Outcome } from './outcome';
import { arrivalsOf, type Scenario } from './scenario';

export type Entrant = (scenario: Scenario) => Contender;

export function balancer(
  options: BalancerOptions = {},
  onEvent?: (event: LoadBalancerEvent, atMs: number) => void,
): Entrant {
  return (scenario) =>
    executing((clock) => ({
      listOfServers: scenario.servers.map(({ zone }, at) => ({
        host: LOOPBACK,
        port: at + 1,
        zone,
      })),
      zone: scenario.zone,
      onEvent: (event) => onEvent?.(event, clock.now()),
      ...options,
    }));
}

export const plainRoundRobin: Entrant = () => roundRobin;

function replyOf({ does, afterMs }: Reaction): Reply {
  if (does === 'hang') return { does: 'reset', afterMs: Infinity };
  return { does: does === 'refuse' ? 'refused' : does, afterMs: NETWORK_MS + afterMs };
}

export async function simulate(
  scenario: Scenario,
  seed: number,
  entrant: Entrant = balancer(),
): Promise<Outcome> {
  const { seconds, callers = 1, timeoutMs = Infinity } = scenario;
  const routes = (['GET', 'POST'] as const).map((method) => route(0, { method, timeoutMs }));
  const where = world(scenario.servers.length, { callers, routes, durationMs: 1000 * seconds });
  const arrivals = arrivalsOf(scenario, seededRandom(3 * seed + 2));
  const calls = arrivals.map(({ atMs, caller, isPost }, id) => ({
    id,
    atMs,
    caller,
    route: isPost ? 1 : 0,
    costMs: 0,
  }));
  const random = seededRandom(3 * seed);
  const models = scenario.servers.map((model) => new ModelServer(model, random));
  const servers: Servers = {
    reply: (server, { id }, now) => replyOf(models[server]!.react(arrivals[id]!.route, now)),
  };
  const { records } = await run(where, calls, entrant(scenario), seed, servers);
  return new Outcome(
    records.map(({ isServed, ms }, id) => ({ ...arrivals[id]!, isServed, ms })),
    models.map(({ requests }) => requests),
  );
}
