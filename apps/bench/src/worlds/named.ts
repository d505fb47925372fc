// Worlds that are written out, because each shows one way in which a balancer can do harm.
import type { PlannedCall } from './calls';
import type { Effect, Fault, Route, World } from './world';

export function route(meanMs: number, more: Partial<Route> = {}): Route {
  const plain = { method: 'GET', path: '/a', share: 1, costs: 'even', kind: 'plain' } as const;
  return { ...plain, meanMs, timeoutMs: 3000, ...more };
}

/** On the first `count` servers, between two times in seconds. */
export function fault(
  effect: Effect,
  count: number,
  from: number,
  until: number,
  more: Partial<Fault> = {},
): Fault {
  const servers = Array.from({ length: count }, (_, at) => at);
  return { effect, servers, fromMs: 1000 * from, untilMs: 1000 * until, share: 1, ...more };
}

/** One caller makes 100 calls a second for a minute, to equal servers that never queue. */
export function world(size: number, more: Partial<World> = {}): World {
  const servers = Array<number>(size).fill(1);
  const load = { callers: 1, perSecond: 100, durationMs: 60_000 };
  return { servers, workers: Infinity, routes: [route(10)], faults: [], ...load, ...more };
}

/** One call on the first route at each of these moments, in seconds. */
export function callsAt(
  seconds: readonly number[],
  more: (id: number) => Partial<PlannedCall> = () => ({}),
): PlannedCall[] {
  return seconds.map((at, id) => ({
    id,
    atMs: 1000 * at,
    caller: 0,
    route: 0,
    costMs: 10,
    ...more(id),
  }));
}

/** There is no fault in these, and least connections is the one to match. */
export const UNDER_LOAD: Record<string, World> = {
  '10 servers of one worker at 85% load': world(10, {
    workers: 1,
    perSecond: 850,
    durationMs: 20_000,
  }),
  '3 of 10 half as fast, at 70% load': world(10, {
    servers: [2, 2, 2, 1, 1, 1, 1, 1, 1, 1],
    workers: 1,
    perSecond: 595,
    durationMs: 20_000,
  }),
};

/** 2 servers at 70% load, of which one answers 500 to 10%. The other cannot serve all calls. */
export const NEEDED_FLAKY_SERVER = world(2, {
  workers: 1,
  perSecond: 14,
  durationMs: 400_000,
  routes: [route(100)],
  faults: [fault({ name: 'status', status: 500 }, 1, 0, Infinity, { share: 0.1 })],
});
