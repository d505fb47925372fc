import { LoadBalancerConfigError } from '../../../base/src/door';
import { squash } from '../spelling';

/** One key and its value, from any kind of source. */
export interface Property {
  /** As it is written, with nesting spelt `a.b[0].c`. */
  readonly key: string;
  /** Text, unless an object source holds something else. Nothing at all is the empty text. */
  readonly value: unknown;
  /** Where it stands, as in `application.yml:12`. */
  readonly origin: string;
  /** For a key of Spring Cloud's: the key under `ribbon` that it comes to, with its text. */
  readonly means?: {
    readonly service?: string;
    readonly key: string;
    readonly text: string;
    /** Of a fixed server that is called only while the registry lists none. */
    readonly isFallback?: boolean;
  };
}

/** The properties that take effect together: a file, a part of one, or an object. */
export type Document = readonly Property[];

export type Warn = (property: Property, problem: string) => void;

/** Where the faults of one reading go. */
export interface Faults {
  readonly warn: Warn;
  /**
   * For a faulty key that the app can do without. It stops start-up, except under `springCloud`:
   * Spring Boot starts on such a file, so there the key is left out with a warning.
   */
  readonly reject: Warn;
}

/** A slip in the syntax makes a value part of its key. The port in a service's name is no value. */
const VALUE_IN_KEY = /(:(?!\d{1,5}\.ribbon\.)|[=\uFF1A]).*/s;

/** Names a property for a message. The value stays out, because it may be a password. */
export function nameOf({ key, origin }: Property): string {
  const shown = key.replace(VALUE_IN_KEY, '$1...').replace(/\p{Cc}/gu, ' ');
  if (!key) return origin;
  return `${shown.slice(0, 300)} (${origin})`;
}

export function refuse(property: Property, problem: string): never {
  throw new LoadBalancerConfigError(nameOf(property), problem);
}

/** The search for profiles asks each document many times. */
const indexes = new WeakMap<Document, Map<string, Property[]>>();

/** The value of one of the keys under `spring`, or the items of its list. */
export function settingsOf(document: Document, key: string): Property[] {
  let byName = indexes.get(document);
  if (!byName) {
    const own = document.filter(({ key, value }) => value !== '' && /^spring/i.test(key));
    byName = groupBy(own, ({ key }) => squash(key.replace(/\[\d+\]$/, '')));
    indexes.set(document, byName);
  }
  return (byName.size > 0 && byName.get(squash(key))) || [];
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
