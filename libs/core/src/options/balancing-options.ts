import { type Backoff, isRecord } from '../../../base/src/door';
import type {
  Ping,
  Rule,
  ServerList,
  ServerListFilter,
  ServerListUpdater,
} from '../parts/contracts';
import type { ConnectionPrimer } from '../pings/connection-primer';
import type { Metadata, Server } from '../servers/server';

export interface RetryEvent {
  readonly service: string;
  /** The number of the attempt that is about to be made: 2 for the first retry. */
  readonly attempt: number;
  readonly failed: Server;
  readonly next: Server;
  readonly status?: number;
  readonly error?: unknown;
  readonly delayMs: number;
}

export interface RetryBudgetSettings {
  /** Retries and hedges allowed, as a share of the calls of the last 10 seconds. */
  readonly ratio: number;
  /** Allowed on top of that, so that a quiet client can retry too. */
  readonly minPerSecond: number;
}

export interface RetryOptions {
  /** More attempts on each server. */
  readonly sameServer?: number;
  /** More servers to try. */
  readonly nextServer?: number;
  readonly statusCodes?: readonly number[];
  /** Treats every call as idempotent, so a POST may run twice. */
  readonly allMethods?: boolean;
  readonly backoff?: Partial<Backoff> | false;
  readonly budget?: Partial<RetryBudgetSettings> | false;
  readonly listener?: (event: RetryEvent) => unknown;
}

export interface CircuitBreakerSettings {
  /** Transport failures in a row that open it. */
  readonly failureThreshold: number;
  /** 5xx answers in a row that open it. */
  readonly statusFailureThreshold: number;
  readonly baseMs: number;
  readonly maxMs: number;
}

/** When to send a second copy: after a fixed time, or at a percentile (50 to 99.9) of recent calls. */
export type HedgeOptions = { readonly afterMs: number } | { readonly percentile: number };

/** The options that are plain values. */
export interface Tuning {
  /** How long the first call waits for the first list. */
  readonly firstListTimeoutMs?: number;
  readonly refreshIntervalMs?: number;
  readonly pingIntervalMs?: number;
  /** How many servers are pinged at once. 1 pings them in turn. */
  readonly pingConcurrency?: number;
  /** `true` calls every server by https. `false` stops `securePorts` from doing so. */
  readonly secure?: boolean;
  /** Ports that mean https for a server that names no scheme. */
  readonly securePorts?: readonly number[];
  readonly readTimeoutMs?: number;
  readonly deadlineMs?: number;
  readonly retry?: RetryOptions | false;
  readonly circuitBreaker?: Partial<CircuitBreakerSettings> | false;
  readonly match?: Metadata;
  readonly slowStartMs?: number;
  readonly hedge?: HedgeOptions | false;
}

export interface Parts {
  readonly serverList: ServerList;
  readonly updater: ServerListUpdater;
  readonly rule: Rule;
  readonly filter: ServerListFilter | readonly ServerListFilter[];
  readonly ping: Ping;
  readonly primer?: ConnectionPrimer;
}

/** What one call may set for itself. */
export interface CallOptions {
  /** What `ConsistentHashRule` hashes. Every rule and filter sees it. */
  readonly key?: string;
  /** Only servers with this metadata, on top of the service's own `match`. */
  readonly match?: Metadata;
  readonly retry?: RetryOptions | false;
  /** Whether the call may run twice. HTTP calls otherwise go by their method. */
  readonly idempotent?: boolean;
  /** A limit for the whole call, waits included. */
  readonly deadlineMs?: number;
}

export const DEFAULT_TUNING = {
  firstListTimeoutMs: 5000,
  refreshIntervalMs: 30_000,
  pingIntervalMs: 10_000,
  pingConcurrency: 16,
  securePorts: [443, 8443],
  retry: { sameServer: 0, nextServer: 2, statusCodes: [502, 503, 504], allMethods: false },
  circuitBreaker: { failureThreshold: 3, statusFailureThreshold: 5, baseMs: 10_000, maxMs: 30_000 },
} as const satisfies Tuning;

export type ResolvedRetry = RetryOptions &
  Required<Pick<RetryOptions, keyof typeof DEFAULT_TUNING.retry>>;

/** `Tuning` with the defaults filled in. */
export interface ResolvedTuning extends Tuning {
  readonly firstListTimeoutMs: number;
  readonly refreshIntervalMs: number;
  readonly pingIntervalMs: number;
  readonly pingConcurrency: number;
  readonly securePorts: readonly number[];
  readonly retry: ResolvedRetry | false;
  readonly circuitBreaker: CircuitBreakerSettings | false;
}

export type Settings = ResolvedTuning & Parts;

/** The options whose own keys have a precedence each. Any other option is replaced whole. */
const GROUPS = new Set('retry backoff budget circuitBreaker primeConnections match'.split(' '));

/** Lays options over one another, key by key. The last one that sets a key wins. */
export function overlay<T extends object>(...layers: readonly (T | undefined)[]): T {
  const merged = new Map<string, unknown>();
  for (const [key, value] of layers.flatMap((layer) => Object.entries(layer ?? {}))) {
    if (value === undefined) continue;
    const below = merged.get(key);
    const isGroup = GROUPS.has(key) && isRecord(value);
    merged.set(key, isGroup ? overlay(isRecord(below) ? below : {}, value) : value);
  }
  return Object.fromEntries(merged) as T;
}

export function withDefaults<T extends Tuning>(options: T): T & ResolvedTuning {
  return overlay<Tuning>(DEFAULT_TUNING, options) as T & ResolvedTuning;
}
