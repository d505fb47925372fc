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
  /** The callers' event loop does not run. */
  | { readonly name: 'blocked' };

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
}

export function isDuring({ fromMs, untilMs }: Fault, atMs: number): boolean {
  return atMs >= fromMs && atMs < untilMs;
}
