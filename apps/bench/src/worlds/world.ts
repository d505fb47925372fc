// A world is a fleet, its routes, its callers and its faults, as plain data. Times are in milliseconds.

export interface Route {
  readonly method: 'GET' | 'PUT' | 'DELETE' | 'POST';
  /** Several routes have the same path where the URL does not tell them apart. */
  readonly path: string;
  /** Of all calls. */
  readonly share: number;
  readonly meanMs: number;
  readonly costs: 'even' | 'heavy-tailed' | 'two-speed';
  /** A long poll holds no worker. Nor does a stream, whose headers come at once. */
  readonly kind: 'plain' | 'poll' | 'stream';
  /** Infinite if there is none. */
  readonly timeoutMs: number;
  /** The caller aborts the whole call after `timeoutMs`, so the balancer knows of no timeout. */
  readonly abortsBySignal?: boolean;
}

export type Effect =
  /** Work takes this many times as long: for every call, or for a cold server's first hundred. */
  | { readonly name: 'slow' | 'cold'; readonly times: number }
  | { readonly name: 'far'; readonly ms: number }
  /** A paused server answers once the fault has ended. A frozen one never answers those calls. */
  | { readonly name: 'paused' | 'frozen' | 'reset' | 'refused' }
  | { readonly name: 'status'; readonly status: number }
  /** Calls arrive this many times as often. */
  | { readonly name: 'burst'; readonly times: number }
  /** The callers' event loop does not run: at all, or for the first `forMs` of every `everyMs`. */
  | { readonly name: 'blocked'; readonly forMs?: number; readonly everyMs?: number }
  /** The callers are short of CPU time: each attempt takes this much of their event loop. */
  | { readonly name: 'starved'; readonly attemptMs: number };

export interface Fault {
  readonly effect: Effect;
  readonly fromMs: number;
  readonly untilMs: number;
  /** By their place in the list. */
  readonly servers: readonly number[];
  /** By its place in the list. Default: all routes. */
  readonly route?: number;
  /** Of the calls that it could strike. */
  readonly share: number;
}

/** How each server refuses what is too much for it. */
export interface Shedding {
  readonly by: 'token bucket' | 'fixed window' | 'slots';
  /** Calls a second, or for `slots` calls at once. */
  readonly limit: number;
  readonly status: 429 | 503;
  /** In seconds. */
  readonly retryAfter?: number;
}

export type Arrivals =
  /** All the calls of each period come at its start. */
  | { readonly name: 'bursts'; readonly everyMs: number }
  /** The calls form this many series, in which each waits for the one before it to end. */
  | { readonly name: 'series'; readonly count: number };

/** What the callers ask of the balancer. Round robin ignores it. */
export type Steering =
  /** The first `home` servers are in the callers' zone, or fit their `prefer`. */
  | { readonly by: 'zone' | 'prefer'; readonly home: number }
  /** Each call has one of so many keys, for `ConsistentHashRule`. */
  | { readonly by: 'key'; readonly keys: number };

export interface World {
  /** For each server, how many times as long its work takes as that of the quickest. */
  readonly servers: readonly number[];
  /** How many calls a server works on at once. May be infinite. */
  readonly workers: number;
  readonly callers: number;
  readonly routes: readonly Route[];
  readonly faults: readonly Fault[];
  readonly perSecond: number;
  readonly durationMs: number;
  /** Default: at random, whether or not earlier calls have ended. */
  readonly arrivals?: Arrivals;
  /** So many calls in a row take the same route. Default: 1. */
  readonly runLength?: number;
  readonly shedding?: Shedding;
  readonly steering?: Steering;
  /** Earlier calls are made, but left out of the score. */
  readonly countsFromMs?: number;
}

export function isDuring({ fromMs, untilMs }: Fault, atMs: number): boolean {
  return atMs >= fromMs && atMs < untilMs;
}
