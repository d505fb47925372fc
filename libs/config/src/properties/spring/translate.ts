import { asBoolean, messageOf } from '../../../../base/src/door';
import { checkServiceName } from '../../../../core/src/door';
import { ignore } from '../../no-effect';
import { isVariable } from '../../spelling';
import type { Property } from '../property';
import { type ClientKey, type ClientKeys, LOAD_BALANCER, SIMPLE } from './client-keys';
import { keyPattern } from './key-pattern';
import type { SpringKey, SpringKeys } from './spring-keys';

/** One of Spring's keys, with one key of ours that it means. */
export interface Setting {
  readonly property: Property & Required<Pick<Property, 'means'>>;
  readonly rank: number;
  readonly beatsRibbon: boolean;
  /** Whether it is a shared key that one service has taken over. */
  readonly isInherited: boolean;
}

export interface Translated {
  /** In the order of the table's rows. */
  readonly settings: readonly Setting[];
  /** The keys that no row fits. */
  readonly unread: readonly SpringKey[];
}

interface Fit {
  readonly key: SpringKey;
  /** What stands for `<service>`, in lower case, and for the other wildcards. */
  readonly name: string;
  readonly rest: readonly string[];
}

/** A service in lower case, or every service. */
type Scope = string | undefined;

/** `fixedYield` is whether Spring asks the registry before it turns to its fixed instances. */
export function translate(keys: SpringKeys, table: ClientKeys, fixedYield: boolean): Translated {
  const settings: Setting[] = [];
  const unread = new Set(keys.all);
  for (const [pattern, row] of Object.entries(table)) {
    const isFallback = fixedYield && pattern.startsWith(SIMPLE);
    const [, feign] = /^(.*feign\.client)\.config/.exec(pattern) ?? [];
    const nameOfAll =
      (feign && keys.optional(`${feign}.default-config`)?.toLowerCase()) ?? 'default';
    const attempt = row.isNeeded ? 'blaming' : 'leniently';

    for (const { key, name, rest } of take(pattern, unread)) {
      const read = (): Setting[] =>
        settingsOf(key, { ...row, isFallback }, scopeOf(name, nameOfAll), rest, keys);
      settings.push(...(keys[attempt](key.property, read) ?? []));
    }
  }

  const targetOf = ({ property: { means } }: Setting): string => `${means.service} ${means.key}`;
  const own = new Set(settings.filter(({ isInherited }) => !isInherited).map(targetOf));
  return {
    settings: settings.filter((it) => !it.isInherited || !own.has(targetOf(it))),
    unread: [...unread],
  };
}

/** Takes the keys that fit `pattern` out of `unread`. Returns those that no later source overrides. */
function take(pattern: string, unread: Set<SpringKey>): Fit[] {
  const fits = keyPattern(pattern.replace('<service>', '*'));
  const taken: Fit[] = [];
  for (const key of unread) {
    const captured = fits(key.words);
    if (!captured) continue;
    unread.delete(key);
    const name = nameIn(key, pattern.includes('<service>') ? captured.shift()! : []);
    taken.push({ key, name, rest: captured.map((words) => words.join('.')) });
  }
  // A list is overridden whole.
  const idOf = ({ name, rest }: Fit): string => `${name} ${pattern.includes('#') || rest.join()}`;
  const ranks = new Map(taken.map((it) => [idOf(it), it.key.rank]));
  return taken.filter((it) => it.key.rank === ranks.get(idOf(it)));
}

function settingsOf(
  { property, rank }: SpringKey,
  { gives, needs, beatsRibbon = false, isFallback }: ClientKey & { isFallback: boolean },
  scope: Scope,
  rest: readonly string[],
  keys: SpringKeys,
): Setting[] {
  return (needs ? whereMet(needs, scope, keys) : [scope]).flatMap((service) => {
    const translation = gives(keys.textOf(property), {
      service,
      rest,
      setting: (key) => settingOf(keys, key, service),
      shared: (key) => settingOf(keys, key, undefined),
      warn: (problem) => keys.warn(property, problem),
    });
    return Object.entries(translation).map(([key, text]) => ({
      property: { ...property, means: { service, key, text, isFallback } },
      rank,
      beatsRibbon,
      isInherited: service !== scope,
    }));
  });
}

function nameIn({ property }: SpringKey, words: readonly string[]): string {
  return words.join(isVariable(property.key) ? '-' : '.').toLowerCase();
}

function scopeOf(name: string, nameOfAll = 'default'): Scope {
  if (!name || name === nameOfAll) return undefined;
  if (name === 'default') ignore(`default-config names "${nameOfAll}" in its place`);
  try {
    return checkServiceName(name);
  } catch (error) {
    // Feign's clients may have any name.
    return ignore(messageOf(error));
  }
}

function settingOf(keys: SpringKeys, key: string, service: Scope): string | undefined {
  const own = service && keys.text(`${LOAD_BALANCER}.clients.${service}.${key}`);
  return (own ?? keys.text(`${LOAD_BALANCER}.${key}`))?.toLowerCase();
}

/** A shared key whose switch is off still counts for each service that switches it on. */
function whereMet(
  [key, value]: NonNullable<ClientKey['needs']>,
  scope: Scope,
  keys: SpringKeys,
): Scope[] {
  const isMet = (service: Scope): boolean => {
    const text = settingOf(keys, key, service) ?? '';
    return String(asBoolean(text) ?? text) === value;
  };
  if (isMet(scope)) return [scope];

  const clients = scope ? [] : keys.fitting(`${LOAD_BALANCER}.clients.*.${key}`);
  const met = [...new Set(clients.map((it) => scopeOf(nameIn(it.key, it.name))))].filter(isMet);
  return met.length > 0 ? met : ignore(`it needs ${key} to be ${value}`);
}
