// What is wrong, and how badly: callers feel an `error`, and are mostly spared a `warn`.
import type { ServerSnapshot, ServiceSnapshot } from '../../../core/src/door';
import type { RegistrationSnapshot } from '../../../nest/src/door';
import { age, count, counted } from './format';
import type { RecentCalls } from './service-track';
import { causeOf, isFaulty, isLongSilence, standingOf, WORDS } from './standing';

export type Level = 'error' | 'warn';

export interface Trouble {
  readonly level: Level;
  readonly text: string;
  /** For how long it has lasted, where that is known. */
  readonly ageMs?: number;
  /** It only sums up what the rows of the service's servers say. */
  readonly isOfRows?: true;
}

/** Worst first. An unreadable list is left out, as one registry's outage is told once for all services. */
export function troublesOf(service: ServiceSnapshot, recent: RecentCalls): Trouble[] {
  return [silence(service), failedCalls(recent), overload(service), faultyServers(service)]
    .filter((trouble) => trouble !== undefined)
    .sort((a, b) => rankOf(b.level) - rankOf(a.level));
}

export function registrationTrouble(
  { registry, state, reason }: RegistrationSnapshot,
  ageMs: number | undefined,
): Trouble | undefined {
  if (!reason) return undefined;
  return state === 'registered'
    ? { level: 'warn', text: `Its record in ${registry} is out of date: ${reason}`, ageMs }
    : { level: 'error', text: `It is not registered, so callers cannot find it: ${reason}`, ageMs };
}

export function rankOf(level: Level | undefined): number {
  return level === 'error' ? 2 : level === 'warn' ? 1 : 0;
}

/** A wait that is usual for the slowest answers may be one of them, and so is only a warning. */
function silence({ silentMs, servers }: ServiceSnapshot): Trouble | undefined {
  const isLongBeside = (percentile: 'p50' | 'p99'): boolean =>
    isLongSilence(
      silentMs,
      servers.reduce((most, { latencyMs }) => Math.max(most, latencyMs?.[percentile] ?? 0), 0),
    );
  if (!isLongBeside('p50')) return undefined;
  const text = `Nothing has been answered for ${age(silentMs!)}, while calls wait`;
  return { level: isLongBeside('p99') ? 'error' : 'warn', text, ageMs: silentMs };
}

function failedCalls({ calls, failed, failingMs }: RecentCalls): Trouble | undefined {
  if (failed === 0) return undefined;
  const text = `${count(failed)} of ${counted(calls, 'call')} failed in the last minute`;
  return { level: failingMs === undefined ? 'warn' : 'error', text, ageMs: failingMs };
}

function overload(service: ServiceSnapshot): Trouble | undefined {
  if (!service.overload) return undefined;
  const { limit, held } = service.overload;
  const text = `The whole service is timing out. ${counted(limit, 'call')} may be in flight; held back now: ${count(held)}`;
  return { level: 'error', text };
}

function faultyServers({ servers, listAgeMs }: ServiceSnapshot): Trouble | undefined {
  if (servers.length === 0)
    return listAgeMs === undefined ? undefined : { level: 'warn', text: 'It has no servers' };
  if (!servers.some(({ state }) => state === 'up' || state === 'starting')) {
    const ageMs = servers.reduce((least, it) => Math.min(least, it.stateAgeMs!), Infinity);
    return { level: 'error', text: `No server is up: ${describeServers(servers)}`, ageMs };
  }
  const faulty = servers.filter((server) => isFaulty(standingOf(server)));
  if (faulty.length === 0) return undefined;
  const ageMs = faulty.reduce((most, it) => Math.max(most, causeOf(it).ageMs), 0);
  return { level: 'warn', text: describeServers(faulty), ageMs, isOfRows: true };
}

/** One server is named with its cause, and more are counted. */
function describeServers(servers: readonly ServerSnapshot[]): string {
  const words = servers.map((server) => WORDS[standingOf(server)]);
  if (servers.length === 1)
    return `${servers[0]!.id} is ${words[0]}: ${causeOf(servers[0]!).reason}`;
  const counts = [...new Set(words)].map((word) => {
    const { length } = words.filter((each) => each === word);
    return `${counted(length, 'server is', 'servers are')} ${word}`;
  });
  return counts.join(', ');
}
