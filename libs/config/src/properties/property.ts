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
  readonly means?: { readonly service?: string; readonly key: string; readonly text: string };
}

/** The properties that take effect together: a file, a part of one, or an object. */
export type Document = readonly Property[];

export type Warn = (property: Property, problem: string) => void;

/** Names a property for a message. The value stays out, because it may be a password. */
export function nameOf({ key, origin }: Property): string {
  const shown = key.replace(/([:=\uFF1A]).*/s, '$1...').replace(/\p{Cc}/gu, ' ');
  return `${shown.slice(0, 300)} (${origin})`;
}

export function refuse(property: Property, problem: string): never {
  throw new LoadBalancerConfigError(nameOf(property), problem);
}

/** The value of one of the keys under `spring`, or the items of its list. */
export function settingsOf(document: Document, key: string): Property[] {
  const wanted = squash(key);
  return document.filter(
    ({ key, value }) =>
      value !== '' && /^spring/i.test(key) && squash(key.replace(/\[\d+\]$/, '')) === wanted,
  );
}
