// Shaped worlds: a lasting fault that the sound servers could make up for, under traffic that has a pattern.
import type { Effect, Fault, Route, Steering, World } from '../world';
import type { Lots } from './lots';

const CALLS = 3000;

export function drawShaped(lots: Lots): World {
  const size = Math.round(lots.scale(3, 12));
  const perSecond = lots.scale(25, 100);
  const durationMs = (1000 * CALLS) / perSecond;
  const steering = lots.oneOf<Steering | undefined>(
    ...Array<undefined>(6),
    { by: 'zone', home: Math.ceil(size / 3) },
    { by: 'zone', home: Math.ceil(size / 3) },
    { by: 'prefer', home: Math.ceil(size / 3) },
    { by: 'key', keys: 200 },
  );
  const calm: World = {
    servers: Array<number>(size).fill(1),
    workers: Infinity,
    callers: 1,
    routes: drawRoutes(lots),
    faults: [],
    perSecond,
    durationMs,
    steering,
  };
  const world = withPattern({ ...calm, faults: drawFaults(calm, lots) }, lots);
  // A series that meets a frozen server would stand still for good without a timeout.
  if (world.arrivals?.name === 'series' || world.routes.some((it) => it.method !== 'GET'))
    return world;
  if (lots.chance(0.7)) return world;
  return { ...world, routes: world.routes.map((it) => ({ ...it, timeoutMs: Infinity })) };
}

/** A cheap route, and up to two that cost more. */
function drawRoutes(lots: Lots): Route[] {
  const count = lots.oneOf(1, 2, 2, 3);
  const cheapMs = lots.scale(3, 20);
  const timeoutMs = lots.oneOf(2000, 3000, 5000);
  return Array.from({ length: count }, (_, at) => ({
    method: lots.oneOf('GET', 'GET', 'GET', 'POST', 'POST', 'PUT'),
    path: `/${'abc'[at]}`,
    share: 1 / count,
    meanMs: at === 0 ? cheapMs : cheapMs * lots.scale(3, 20),
    costs: 'even',
    kind: 'plain',
    timeoutMs,
  }));
}

function withPattern(world: World, lots: Lots): World {
  const { routes, perSecond, faults } = world;
  const runLength = routes.length > 1 && lots.chance(0.6) ? Math.round(lots.scale(10, 200)) : 1;
  const meanMs = routes.reduce((sum, it) => sum + it.share * it.meanMs, 0);
  // Enough series to keep up with the calls while all servers are sound.
  const count = Math.ceil((1.5 * perSecond * meanMs) / 1000);
  const everyMs = lots.scale(500, 3000);
  const effect = { name: 'blocked', everyMs, forMs: everyMs * lots.between(0.1, 0.4) } as const;
  const pauses = { effect, fromMs: 0, untilMs: Infinity, servers: [], share: 1 };
  const pattern = lots.oneOf<Partial<World>>(
    {},
    {},
    { arrivals: { name: 'series', count } },
    { arrivals: { name: 'bursts', everyMs: (1000 * lots.scale(20, 200)) / perSecond } },
    { faults: [...faults, pauses] },
  );
  return { ...world, runLength, ...pattern };
}

/** On one server, on half of them, on the callers' own group, or on some and then on others. */
function drawFaults({ servers, steering, durationMs }: World, lots: Lots): Fault[] {
  const effect = drawEffect(lots, steering !== undefined && steering.by !== 'zone');
  const isOfProcess = effect.name === 'frozen' || effect.name === 'refused';
  const share = isOfProcess ? 1 : lots.oneOf(1, 1, 1, 0.5, 0.3);
  const on = (first: number, count: number, fromMs: number, untilMs = Infinity): Fault => {
    const struck = Array.from({ length: count }, (_, at) => first + at);
    return { effect, share, fromMs, untilMs, servers: struck };
  };
  const fromMs = durationMs * lots.between(0.05, 0.15);
  if (steering && steering.by !== 'key')
    return [on(0, lots.oneOf(1, steering.home, steering.home), fromMs)];
  const half = Math.floor(servers.length / 2);
  const count = lots.oneOf(1, half, half);
  if (lots.chance(0.7)) return [on(0, count, fromMs)];
  const movesAt = durationMs * lots.between(0.4, 0.6);
  return [on(0, count, fromMs, movesAt), on(count, count, movesAt)];
}

/** A 4xx is no reason to overrule a key or a `prefer`, so such worlds have none. */
function drawEffect(lots: Lots, isSteered: boolean): Effect {
  return lots.oneOf<Effect>(
    { name: 'status', status: 500 },
    { name: 'status', status: 500 },
    { name: 'status', status: 503 },
    { name: 'status', status: isSteered ? 500 : 429 },
    { name: 'frozen' },
    { name: 'reset' },
    { name: 'refused' },
  );
}
