// A fleet, its faults and its load, as plain data: the same scenario runs in virtual time and on sockets.
import type { Random } from 'nestjs-ribbon/core';
import { exponential } from '../support/numbers';

/** Seconds since the load began. Open at an end that is not given. */
export interface Period {
  readonly from?: number;
  readonly until?: number;
}

export interface Fault extends Period {
  /** A number is a status, and is sent at once. `hang` never answers; `refuse` has closed the port. */
  readonly does: number | 'reset' | 'refuse' | 'hang' | { readonly times: number };
  /** Of the calls. Default: all. */
  readonly share?: number;
  readonly route?: string;
}

export interface ServerModel {
  /** Half of it fixed, half exponential. */
  readonly meanMs: number;
  /** Works on one call at a time, and finishes those that were abandoned. Default: on any number. */
  readonly isSerial?: boolean;
  readonly zone?: string;
  readonly faults?: readonly Fault[];
}

/** Calls that arrive at random, whether or not earlier ones have ended. */
export interface Stream extends Period {
  readonly perSecond: number;
  /** Default `/`. */
  readonly route?: string;
  readonly isPost?: boolean;
}

export interface Scenario {
  readonly servers: readonly ServerModel[];
  readonly streams: readonly Stream[];
  readonly seconds: number;
  readonly timeoutMs?: number;
  /** How many balancers share the load, each learning for itself. Default 1. */
  readonly callers?: number;
  readonly zone?: string;
}

export interface Arrival {
  readonly atMs: number;
  readonly route: string;
  readonly isPost: boolean;
  readonly caller: number;
}

export function isDuring({ from = -Infinity, until = Infinity }: Period, atMs: number): boolean {
  return atMs >= from * 1000 && atMs < until * 1000;
}

export function arrivalsOf({ streams, seconds, callers = 1 }: Scenario, random: Random): Arrival[] {
  const arrivals: Arrival[] = [];
  for (const { perSecond, route = '/', isPost = false, from = 0, until = seconds } of streams) {
    const gap = (): number => exponential(1000 / perSecond, random);
    for (let atMs = from * 1000 + gap(); atMs < until * 1000; atMs += gap())
      arrivals.push({ atMs, route, isPost, caller: Math.floor(random() * callers) });
  }
  return arrivals.sort((a, b) => a.atMs - b.atMs);
}

export function withoutFaults(scenario: Scenario): Scenario {
  return { ...scenario, servers: scenario.servers.map((server) => ({ ...server, faults: [] })) };
}

/** The same, with everything taking `times` as long. */
export function stretched(scenario: Scenario, times: number): Scenario {
  const stretch = <T extends Period>(it: T): T => ({
    ...it,
    from: it.from && it.from * times,
    until: it.until && it.until * times,
  });
  return {
    ...scenario,
    seconds: scenario.seconds * times,
    timeoutMs: scenario.timeoutMs && scenario.timeoutMs * times,
    streams: scenario.streams.map((it) => ({ ...stretch(it), perSecond: it.perSecond / times })),
    servers: scenario.servers.map(({ meanMs, faults, ...server }) => ({
      ...server,
      meanMs: meanMs * times,
      faults: faults?.map(stretch),
    })),
  };
}

/** The same, with `times` as many servers of each kind, and as many more calls. */
export function widened(scenario: Scenario, times: number): Scenario {
  return {
    ...scenario,
    servers: Array.from({ length: times }, () => scenario.servers).flat(),
    streams: scenario.streams.map((it) => ({ ...it, perSecond: it.perSecond * times })),
  };
}
