// Tight worlds: a small fleet that needs all of its servers, so that keeping one out does harm.
import type { Effect, Fault, Route, Shedding, World } from '../world';
import type { Lots } from './lots';

const DURATION_MS = 60_000;

export function drawTight(lots: Lots): World {
  const size = lots.oneOf(2, 2, 3, 3, 4, 5);
  const perSecond = lots.scale(25, 120);
  /** The calls a second that one server can take. */
  const capacity = perSecond / size / lots.between(0.6, 0.9);
  const by = lots.oneOf(undefined, undefined, 'token bucket', 'fixed window', 'slots');
  const slots = by === 'slots' ? lots.oneOf(16, 32) : lots.oneOf(1, 1, 2, 4, 8);
  const hasRateLimit = by !== undefined && by !== 'slots';
  const meanMs = hasRateLimit ? lots.scale(5, 50) : (1000 * slots) / capacity;
  const limit = hasRateLimit ? Math.ceil(capacity) : slots;
  const world: World = {
    servers: Array<number>(size).fill(1),
    workers: by ? Infinity : slots,
    shedding: by && drawShedding(by, limit, lots),
    callers: lots.oneOf(1, 1, 1, 3),
    routes: [drawRoute(meanMs, lots)],
    faults: [],
    perSecond,
    durationMs: DURATION_MS,
  };
  const fault = lots.chance(0.2) ? drawDistance(meanMs, lots) : drawShortFault(world, lots);
  // What is lost during a short fault is not in question here, but only what is lost after it.
  const countsFromMs = fault.untilMs === Infinity ? fault.fromMs : fault.untilMs;
  return { ...world, faults: [fault], countsFromMs };
}

function drawShedding(by: Shedding['by'], limit: number, lots: Lots): Shedding {
  const status = lots.oneOf<429 | 503>(429, 429, 503);
  return { by, limit, status, retryAfter: lots.oneOf(undefined, 1) };
}

function drawRoute(meanMs: number, lots: Lots): Route {
  return {
    method: lots.oneOf('GET', 'GET', 'POST', 'POST', 'PUT'),
    path: '/a',
    share: 1,
    meanMs,
    costs: 'even',
    kind: 'plain',
    timeoutMs: Math.ceil(Math.max(1000, meanMs * lots.scale(10, 40))),
    abortsBySignal: lots.chance(0.35),
  };
}

/** One server is far away for good, and loses nothing. */
function drawDistance(meanMs: number, lots: Lots): Fault {
  const effect = { name: 'far', ms: Math.min(500, meanMs * lots.scale(3, 20)) } as const;
  return { effect, fromMs: 5000, untilMs: Infinity, servers: [0], share: 1 };
}

function drawShortFault({ perSecond }: World, lots: Lots): Fault {
  const effect = lots.oneOf<Effect>(
    { name: 'paused' },
    { name: 'paused' },
    { name: 'frozen' },
    { name: 'refused' },
    { name: 'reset' },
    { name: 'status', status: 500 },
    { name: 'status', status: 503 },
    { name: 'slow', times: lots.scale(3, 10) },
    { name: 'burst', times: lots.scale(1.5, 3) },
    { name: 'burst', times: lots.scale(1.5, 3) },
    { name: 'starved', attemptMs: (1000 / perSecond) * lots.scale(1, 3) },
  );
  const fromMs = lots.between(6000, 10_000);
  return { effect, fromMs, untilMs: fromMs + lots.scale(1000, 4000), servers: [0], share: 1 };
}
