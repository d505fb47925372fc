// What the top of the page says. It covers every service, whatever is searched for.
import type { ServiceSnapshot } from '../../../core/src/door';
import { clockTime, counted, named } from './format';
import { type Level, rankOf, type Trouble } from './troubles';

/** So that the first failing service still begins on the first screen. */
const MOST_LINES = 6;

/** All that is wrong with one service, with the server lists, or with this app's registration. */
export interface Finding {
  readonly subject: string;
  /** Set if the subject is a service. */
  readonly service?: string;
  /** Worst first, and never empty. */
  readonly troubles: readonly Trouble[];
}

export interface Summary {
  /** Unset if nothing is wrong. */
  readonly level: Level | undefined;
  readonly headline: string;
  readonly findings: readonly Finding[];
  readonly leftOut: number;
}

interface Judged {
  readonly snapshot: ServiceSnapshot;
  readonly troubles: readonly Trouble[];
}

/** A part of the headline, with the findings that it stands for. */
interface Clause {
  readonly level: Level;
  readonly text: string;
  readonly findings: readonly Finding[];
}

export function summarise(services: readonly Judged[], registration: Trouble | undefined): Summary {
  const clauses = [
    aboutServices(services, 'error', 'failing'),
    registration && aboutRegistration(registration),
    aboutLists(services),
    aboutServices(services, 'warn', 'impaired'),
  ]
    .filter((clause) => clause !== undefined)
    .sort((a, b) => rankOf(b.level) - rankOf(a.level));
  // Each clause keeps a line, however many services the ones before it have.
  const room = MOST_LINES - clauses.length;
  const all = clauses.flatMap(({ findings }) => findings);
  const more = new Set(clauses.flatMap(({ findings }) => findings.slice(1)).slice(0, room));
  const findings = clauses.flatMap((it) =>
    it.findings.filter((one, at) => at === 0 || more.has(one)),
  );
  const calm = services.length > 0 ? 'Nothing is wrong' : 'No calls yet';
  return {
    level: clauses[0]?.level,
    headline: clauses.map(({ text }) => text).join('; ') || calm,
    findings,
    leftOut: all.length - findings.length,
  };
}

function aboutServices(
  services: readonly Judged[],
  level: Level,
  word: string,
): Clause | undefined {
  const findings = services
    .filter(({ troubles }) => troubles[0]?.level === level)
    .map(({ snapshot: { name }, troubles }) => ({ subject: name, service: name, troubles }));
  if (findings.length === 0) return undefined;
  const names = findings.map(({ subject }) => subject);
  return { level, text: `${named(names)} ${names.length > 1 ? 'are' : 'is'} ${word}`, findings };
}

function aboutRegistration(trouble: Trouble): Clause {
  const { level } = trouble;
  const text =
    level === 'error' ? 'this app is not registered' : "this app's record is out of date";
  return { level, text, findings: [{ subject: 'This app', troubles: [trouble] }] };
}

function aboutLists(services: readonly Judged[]): Clause | undefined {
  const unread = services.map((it) => it.snapshot).filter((it) => it.listError !== undefined);
  if (unread.length === 0) return undefined;
  // The last list stays in use, so only a service without one is left with nothing to call.
  const level = unread.some(({ servers }) => servers.length === 0) ? 'error' : 'warn';
  const names = named(unread.map(({ name }) => name));
  const oldestMs = Math.max(...unread.map(({ listAgeMs = 0 }) => listAgeMs));
  const meanwhile = level === 'warn' ? `, so calls use those of ${clockTime(oldestMs)}` : '';
  const trouble: Trouble = {
    level,
    text: `The servers of ${names} cannot be read${meanwhile}: ${unread[0]!.listError}`,
  };
  return {
    level,
    text: `${counted(unread.length, 'server list')} cannot be read`,
    findings: [{ subject: 'Server lists', troubles: [trouble] }],
  };
}
