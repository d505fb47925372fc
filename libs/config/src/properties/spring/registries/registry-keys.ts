import {
  durationIn,
  MAX_DELAY_MS,
  readBoolean,
  type Reader,
  readNumber,
} from '../../../../../base/src/door';
import { checkServiceName, createServer } from '../../../../../core/src/door';
import type { RegistryKind } from '../../../../../discovery/src/door';
import { ignore } from '../../../no-effect';
import type { Property } from '../../property';
import type { ClientKeys } from '../client-keys';
import type { IdleKeys } from '../idle-keys';
import type { SpringKeys } from '../spring-keys';

/** How one option follows from some keys. It is read if any of them is set. */
export interface Row {
  readonly keys: readonly string[];
  readonly read: (...texts: (string | undefined)[]) => unknown;
  /** Whether the first key that is set hides the others, whose faults then do no harm. */
  readonly takesFirst?: boolean;
  /**
   * What becomes of a key whose value is missing or faulty: start-up stops, as the wrong servers
   * would be found, or its text is kept as Spring keeps it. Otherwise the option is left unset.
   */
  readonly onFault?: 'stop' | 'keep';
}

export type Rows = Readonly<Record<string, Row>>;

/** One of Spring's registries. Its keys are written without `prefix`, unless they begin with `/`. */
export interface RegistryKeys {
  readonly kind: RegistryKind;
  readonly title: string;
  readonly prefix: string;
  /** The key to give where the files have no address, and what finds the one that they have. */
  readonly addressKey: string;
  readonly address: (keys: SpringKeys) => Address | undefined;
  /** Its place among Spring's sources of servers, of which the lowest with any is used. */
  readonly orderKey?: string;
  /** Any of these that is false switches the registry off. */
  readonly switches: readonly string[];
  /** Any of these that is false keeps this app out of it. */
  readonly registerSwitches: readonly string[];
  /** The options of its constructor. */
  readonly options: Rows;
  /** The options that a service may have its own value of, each by the map that holds them. */
  readonly byService?: Readonly<Record<string, readonly [map: string, read: Reader]>>;
  /** The options of `register`. */
  readonly record: Rows;
  /** The map that holds this app's metadata. */
  readonly metadata?: string;
  /** Turns this app's name into the one that Spring would register. */
  readonly spell?: (name: string) => string;
  readonly zone?: (keys: SpringKeys) => string | undefined;
  /** Written in full. */
  readonly clientKeys?: ClientKeys;
  /** What under `prefix` is about discovery: all but `foreign`, or where that is open-ended, `only`. */
  readonly foreign?: string;
  readonly only?: string;
  readonly idle: IdleKeys;
}

export interface Address {
  readonly property: Property;
  /** Read only once this registry is chosen. */
  readonly options: () => Readonly<Record<string, unknown>>;
}

/** The first of the space-separated `keys` that is set. */
export function from(keys: string, read: Reader = (text) => text): Row {
  return {
    keys: keys.split(' '),
    read: (...texts) => read(texts.find(Boolean)!),
    takesFirst: true,
  };
}

export function needed(keys: string, read?: Reader): Row {
  return { ...from(keys, read), onFault: 'stop' };
}

export function fromAll(keys: string, read: Row['read']): Row {
  return { keys: keys.split(' '), read };
}

/** An address that stands in the first of `names` that is set. */
export function addressIn(
  names: readonly string[],
  options: (text: string, keys: SpringKeys) => Record<string, unknown>,
): RegistryKeys['address'] {
  return (keys) => {
    const name = names.find((it) => keys.find(it)?.value);
    if (!name) return undefined;
    return { property: keys.find(name)!, options: () => options(keys.text(name) ?? '', keys) };
  };
}

export const flag = (text: string | undefined): boolean => text !== undefined && readBoolean(text);

/** A duration in milliseconds, of at least `least`. A bare number counts in `unit`. */
export function duration(unit: 's' | 'ms', least = 1): Reader<number> {
  return (text) => {
    const ms = durationIn(unit)(text);
    if (ms <= 0) ignore('it must be above 0');
    return Math.min(Math.max(ms, least), MAX_DELAY_MS);
  };
}

export const serviceName: Reader<string> = (text) => checkServiceName(text);

/** Spring's ids may be any text, and ours are safe in a path. */
export const instanceId: Reader<string> = (text) =>
  text.replace(/[^\w.:-]+|^\.+$/g, '-').slice(-253);

export const host = (text: string | undefined): string | undefined =>
  text && createServer({ host: text, port: 1 }).host;

/** Spring takes 0 and -1 for the port that the app listens on. */
export const port = (text: string | undefined): number | undefined =>
  text && readNumber(text) > 0
    ? createServer({ host: 'host', port: readNumber(text) }).port
    : undefined;

export const weight: Reader<number> = (text) =>
  createServer({ host: 'host', port: 1, weight: readNumber(text) }).weight;

/** This app's address, from a host name, an IP address, and whether the latter is preferred. */
export const hostOrIp: Row['read'] = (name, ip, prefersIp) =>
  host(flag(prefersIp) ? ip : (name ?? ip));
