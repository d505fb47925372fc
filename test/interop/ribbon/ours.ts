import {
  AvailabilityFilteringRule,
  BestAvailableRule,
  LoadBalancer,
  NoServersAvailableError,
  ZoneAffinityServerListFilter,
  ZoneAvoidanceRule,
} from 'nestjs-ribbon/core';
import { FakeClock, seededRandom } from '../../support/fake-clock';
import { type History, OWN_ZONE, type Picks, PICKS, type Situation } from './situation';

const LONGEST_BLACKOUT_MS = 600_000;
const SYSCALLS: Record<string, string> = { ECONNREFUSED: 'connect', ENOTFOUND: 'getaddrinfo' };

/** Brings a balancer into the situation by real calls, and counts its picks. */
export async function ourPicks(situation: Situation): Promise<Picks> {
  const { servers, filter, picks: count = PICKS } = situation;
  const listOfServers = servers.map(({ id, zone }) => {
    const [host, port] = id.split(':');
    return { host: host!, port: Number(port), zone, metadata: { id } };
  });
  const clock = new FakeClock();
  const balancer = await new LoadBalancer({ name: 'ours', listOfServers, clock }).ready();
  for (const { id, inFlight, tripped } of servers) {
    const only = { match: { id }, retry: false } as const;
    for (let i = 0; i < inFlight; i++) void balancer.execute(() => new Promise(() => {}), only);
    for (let i = 0; tripped && i < 3; i++) {
      await balancer.execute(() => end('ECONNREFUSED'), only).catch(() => {});
    }
  }
  // Only now, as an exclusive filter would have kept those calls from other zones.
  await balancer.reconfigure({
    listOfServers,
    rule: ruleOf(situation),
    filter: new ZoneAffinityServerListFilter({ zone: OWN_ZONE, affinity: false, ...filter }),
  });
  await clock.advance(0);
  for (const { id, down } of servers) if (down) balancer.markServerDown(id);

  const picks: Picks = {};
  try {
    for (let i = 0; i < count; i++) {
      const { id } = balancer.chooseServer();
      picks[id] = (picks[id] ?? 0) + 1;
    }
  } catch (error) {
    if (!(error instanceof NoServersAvailableError)) throw error;
  }
  balancer.close();
  return picks;
}

function ruleOf({ rule: name, zoneAware, avoidance, activeRequestLimit }: Situation) {
  const random = seededRandom();
  if (name === 'ZoneAvoidanceRule') {
    return new ZoneAvoidanceRule({ ...avoidance, activeRequestLimit, random });
  }
  const rule =
    name === 'BestAvailableRule'
      ? new BestAvailableRule({ random })
      : new AvailabilityFilteringRule({ activeRequestLimit, random });
  return zoneAware ? new ZoneAvoidanceRule({ ...avoidance, rule, random }) : rule;
}

/** How long the server is unreachable after each outcome, or after the last if they end together. */
export async function ourBlackouts(
  { breaker, outcomes, together }: History,
  { healthLasts = false } = {},
): Promise<number[]> {
  let now = 0;
  const balancer = await new LoadBalancer({
    name: 'ours',
    // The second server is never called. Without it, 5xx answers could not take the first out.
    listOfServers: [{ host: '127.0.0.1', port: 1, metadata: { called: 'yes' } }, '127.0.0.1:2'],
    match: { called: 'yes' },
    circuitBreaker: breaker,
    retry: false,
    clock: { now: () => now, schedule: () => () => {} },
  }).ready();

  const blackouts: number[] = [];
  for (const round of together ? [outcomes] : outcomes.map((outcome) => [outcome])) {
    await Promise.allSettled(round.map((outcome) => balancer.execute(() => end(outcome))));
    const start = now;
    while (balancer.getReachableServers().length < 2 && now - start < LONGEST_BLACKOUT_MS) now++;
    blackouts.push(now - start);
    if (healthLasts && Number(round[0])) now += LONGEST_BLACKOUT_MS;
  }
  balancer.close();
  return blackouts;
}

async function end(outcome: string) {
  if (Number(outcome)) return { status: Number(outcome), headers: {} };
  throw Object.assign(new Error(outcome), { code: outcome, syscall: SYSCALLS[outcome] });
}
