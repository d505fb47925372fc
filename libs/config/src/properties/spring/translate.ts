import { asBoolean, messageOf } from '../../../../base/src/door';
import { checkServiceName } from '../../../../core/src/door';
import { ignore } from '../../no-effect';
import { isVariable } from '../../spelling';
import type { Property } from '../property';
import { type ClientKey, type ClientKeys, LOAD_BALANCER } from './client-keys';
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

/** A service in lower case, or every service. */
type Scope = string | undefined;

export function translate(keys: SpringKeys, table: ClientKeys): Translated {
  const settings: Setting[] = [];
  const unread = new Set(keys.all);
  for (const [pattern, row] of Object.entries(table)) {
    const fits = keyPattern(pattern.replace('<service>', '*'));
    for (const key of unread) {
      const captured = fits(key.words);
      if (!captured) continue;
      unread.delete(key);
      const name = pattern.includes('<service>') ? captured.shift()! : [];
      const rest = captured.map((words) => words.join('.'));
      const read = (): Setting[] => settingsOf(key, row, scopeOf(key, name), rest, keys);
      settings.push(...(keys.blaming(key.property, read) ?? []));
    }
  }

  const targetOf = ({ property: { means } }: Setting): string => `${means.service} ${means.key}`;
  const own = new Set(settings.filter(({ isInherited }) => !isInherited).map(targetOf));
  return {
    settings: settings.filter((it) => !it.isInherited || !own.has(targetOf(it))),
    unread: [...unread],
  };
}

function settingsOf(
  { property, rank }: SpringKey,
  { gives, needs, beatsRibbon = false }: ClientKey,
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
      property: { ...property, means: { service, key, text } },
      rank,
      beatsRibbon,
      isInherited: service !== scope,
    }));
  });
}

function scopeOf({ property }: SpringKey, name: readonly string[]): Scope {
  const written = name.join(isVariable(property.key) ? '-' : '.').toLowerCase();
  try {
    return written && written !== 'default' ? checkServiceName(written) : undefined;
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
  const met = [...new Set(clients.map((it) => scopeOf(it.key, it.name)))].filter(isMet);
  return met.length > 0 ? met : ignore(`it needs ${key} to be ${value}`);
}
