// Each contract is an abstract class so that it can be its own injection token. Implement them;
// there is nothing to inherit.
import type { Server, ServerSpec } from '../servers/server';

/** A live view of one zone of a service. */
export interface ZoneStats {
  readonly servers: number;
  readonly healthy: number;
  /** Calls in flight for each healthy server. */
  readonly load: number;
  /** Whether one more call would only queue there. Never true without `outlierDetection`. */
  readonly isFull?: boolean;
}

/** A live view of how one server has been doing. */
export interface ServerStats {
  readonly inFlight: number;
  /** Attempts sent to it, retries and hedges included. */
  readonly requests: number;
  /** Transport failures and 5xx answers. */
  readonly failures: number;
  /** Those since its last good answer, and 429 answers too. */
  readonly consecutiveFailures: number;
  /** @internal Attempts that got a 5xx, a 429 or no answer, or were given up as late. */
  readonly unserved?: number;
  /** A moving average of recent successes. Unset before the first. */
  readonly meanLatencyMs: number | undefined;
  /** Jumps to a slow or failed attempt, then fades. Unset before the first attempt ends. */
  readonly peakLatencyMs: number | undefined;
  /** The servers that share its zone, or that have none either. */
  readonly zone: ZoneStats;
}

/** What a rule or a filter may know of the call and the servers. */
export interface PickContext {
  /** The request's `key`, if it has one. */
  readonly key?: string;
  /** @internal Set for a call's first attempt. */
  readonly route?: string;
  /** Cheap enough for every pick. */
  statsOf(server: Server): ServerStats;
}

/**
 * Chooses the server for each attempt.
 * @example
 * class FirstRule implements Rule {
 *   choose(servers: readonly Server[]): Server {
 *     return servers[0]!;
 *   }
 * }
 */
export abstract class Rule {
  /** How long a call may wait for a healthy server when there is none. */
  declare readonly waitForServerMs?: number;
  /** @internal Set by the built-in rules that give every server the same share. */
  declare readonly ignoresWeights?: boolean;
  /** @internal Set by the built-in rules that may hand the choice to a rule or a test of the user's. */
  declare readonly runsOwnCode?: boolean;

  /** Returns one of `servers`, which is never empty. */
  abstract choose(servers: readonly Server[], context: PickContext): Server;
}

/** Narrows the servers before the rule chooses. */
export abstract class ServerListFilter {
  /** Returns those of `servers` that it prefers. An empty result forbids them all. */
  abstract filter(servers: readonly Server[], context: PickContext): readonly Server[];
}

/** Tells whether a server is alive. It is asked in rounds, apart from calls. */
export abstract class Ping {
  /** How long a verdict may take before the server counts as down. Default 5000. */
  declare readonly timeoutMs?: number;

  abstract isAlive(server: Server, signal: AbortSignal): boolean | Promise<boolean>;
}

/** Gives a service's servers. */
export abstract class ServerList {
  /** Where the servers come from, for messages: "etcd at 127.0.0.1:2379". */
  declare readonly description?: string;

  /** Rejects when the source cannot be read, which keeps the last good list in use. */
  abstract getServers(signal: AbortSignal): Promise<readonly ServerSpec[]>;
}

/**
 * Reads the server list again, and resolves to whether that worked; it never rejects.
 * An updater that loses touch with the source passes the error instead.
 */
export type UpdateList = (lost?: Error) => Promise<boolean>;

/** Says when the server list is read again. */
export abstract class ServerListUpdater {
  abstract start(update: UpdateList): void;
  abstract stop(): void;
}
