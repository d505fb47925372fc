// Plain worlds: calls arrive at random, at fleets of any size and load, with up to three faults of any kind.
import { COSTS } from '../calls';
import type { Lots } from './lots';
import type { Effect, Fault, Route, World } from '../world';

/** Enough calls to tell one point of loss from chance, and few enough to play a thousand worlds. */
const CALLS = { least: 3000, most: 8000 };
/** A world lasts at least this long, so that back-offs and budgets have time to play out. */
const LEAST_DURATION_MS = 40_000;

export function drawPlain(lots: Lots): World {
  for (;;) {
    const world = drawCalmWorld(lots);
    const isInBounds = world.routes.every(({ meanMs }) => meanMs >= 2 && meanMs <= 60_000);
    if (!isInBounds || (world.perSecond * world.durationMs) / 1000 > CALLS.most) continue;
    const faults = Array.from({ length: lots.oneOf(0, 1, 1, 1, 2, 3) }, () =>
      drawFault(world, lots),
    );
    return { ...world, faults };
  }
}

function drawCalmWorld(lots: Lots): World {
  const isUnequal = lots.chance(0.25);
  const servers = Array.from({ length: Math.round(lots.scale(2, 50)) }, () =>
    isUnequal && lots.chance(0.3) ? 2 : 1,
  );
  const slots = lots.oneOf(1, 1, 1, 2, 4, 16);
  const perSecond = lots.scale(5, 300);
  const busySlots = lots.between(0.15, 0.9) * servers.reduce((sum, it) => sum + slots / it, 0);
  const routes = drawRoutes(lots, (1000 * busySlots) / perSecond);
  const slowestMs = routes.map((it) => Math.max(...servers) * it.meanMs * COSTS[it.costs].most);
  const margin = lots.chance(0.25) ? Infinity : 1.05 * lots.scale(1, 30) ** lots.random();
  const isPerRoute = lots.chance(0.5);
  return {
    servers,
    workers: lots.chance(0.35) ? Infinity : slots,
    callers: lots.chance(0.55) ? 1 : Math.round(lots.scale(2, 50)),
    routes: routes.map((route, at) => ({
      ...route,
      timeoutMs: Math.ceil(margin * (isPerRoute ? slowestMs[at]! : Math.max(...slowestMs))),
    })),
    faults: [],
    perSecond,
    durationMs: Math.max(
      LEAST_DURATION_MS,
      (1000 * CALLS.least) / perSecond,
      5 * Math.max(...slowestMs),
    ),
  };
}

/** Their mean call takes `workMs` of a worker's time. */
function drawRoutes(lots: Lots, workMs: number): Route[] {
  const isVisible = lots.chance(0.7);
  const drafts = Array.from({ length: lots.oneOf(1, 1, 2, 3, 5) }, (_, at) => ({
    kind:
      at === 0 ? 'plain' : lots.oneOf<Route['kind']>('plain', 'plain', 'plain', 'poll', 'stream'),
    calls: at === 0 ? 1 : lots.scale(0.01, 1),
    work: at === 0 ? 1 : lots.scale(1, 200),
  }));
  const calls = drafts.reduce((sum, it) => sum + it.calls, 0);
  const work = drafts.reduce((sum, it) => sum + (it.kind === 'plain' ? it.calls * it.work : 0), 0);
  return drafts.map(({ kind, ...draft }, at) => {
    const isPlain = kind === 'plain';
    return {
      method: isPlain ? lots.oneOf('GET', 'GET', 'GET', 'POST', 'POST', 'PUT', 'DELETE') : 'GET',
      path: isVisible ? `/${'abcde'[at]}` : '/api',
      share: draft.calls / calls,
      meanMs: isPlain ? (workMs * draft.work * calls) / work : lots.scale(1000, 15_000),
      costs: isPlain ? lots.oneOf('even', 'even', 'heavy-tailed', 'two-speed') : 'two-speed',
      kind,
      timeoutMs: Infinity,
    };
  });
}

/** It is over by 60% of the world's time, so that what outlasts its cause shows. */
function drawFault({ servers, routes, durationMs }: World, lots: Lots): Fault {
  const effect = drawEffect(lots);
  const isBrief = effect.name === 'blocked' || effect.name === 'burst' || effect.name === 'paused';
  const fromMs = durationMs * lots.between(0.05, 0.4);
  const lastsMs =
    effect.name === 'blocked'
      ? lots.scale(200, 5000)
      : durationMs * (isBrief ? lots.scale(0.005, 0.1) : lots.scale(0.02, 0.55));
  const count = lots.oneOf(
    1,
    1,
    Math.ceil(servers.length * lots.between(0.2, 0.8)),
    servers.length,
  );
  const first = Math.floor(lots.random() * servers.length);
  const isOfProcess = effect.name === 'paused' || effect.name === 'refused';
  return {
    effect,
    fromMs,
    untilMs: Math.min(fromMs + lastsMs, 0.6 * durationMs),
    servers: Array.from({ length: count }, (_, at) => (first + at) % servers.length),
    route: !isOfProcess && lots.chance(0.3) ? Math.floor(lots.random() * routes.length) : undefined,
    share: isOfProcess ? 1 : lots.oneOf(1, 1, 1, 0.5, 0.1),
  };
}

function drawEffect(lots: Lots): Effect {
  return lots.oneOf<Effect>(
    { name: 'slow', times: lots.scale(2, 20) },
    { name: 'slow', times: lots.scale(2, 20) },
    { name: 'cold', times: 10 },
    { name: 'far', ms: lots.scale(5, 200) },
    { name: 'paused' },
    { name: 'frozen' },
    { name: 'reset' },
    { name: 'refused' },
    { name: 'status', status: lots.oneOf(404, 401) },
    { name: 'status', status: 429 },
    { name: 'status', status: 500 },
    { name: 'status', status: 503 },
    { name: 'burst', times: lots.scale(1.5, 5) },
    { name: 'blocked' },
  );
}
