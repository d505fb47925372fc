import * as v from 'valibot';
import type { Schema } from '../../../../base/src/door';
import { checkServiceName } from '../../../../core/src/door';
import type { ClientSettings } from '../../client-settings';
import { builtInEntries } from '../../part-schema';
import type { Role } from '../../part-spec';
import { partNameAmong } from './class-names';
import { type Lookup, lookupIn } from './spelling';
import { durationIn, fail, readBoolean, type Reader, readNumber } from './values';

/** How an option is spelt out in keys and text. Its schema checks the result. */
export type Shape =
  | { readonly kind: 'value'; readonly read: Reader }
  | { readonly kind: 'list'; readonly item: Shape }
  | { readonly kind: 'metadata' }
  | Fields;

export interface Fields {
  /**
   * A `switch` also takes true or false, and a `choice` is a switch that a later source replaces
   * whole. A `part` also takes the name that is its `type`, and a `server` its address.
   */
  readonly kind: 'group' | 'switch' | 'choice' | 'part' | 'server';
  readonly fields: Readonly<Record<string, Shape>>;
  readonly find: Lookup<Shape>;
}

/** The options that are the module's, not a service's. */
export const MODULE_OPTIONS: readonly string[] = ['zone', 'eagerLoad'];

const value = (read: Reader): Shape => ({ kind: 'value', read });
const listOf = (item: Shape): Shape => ({ kind: 'list', item });
const having = (kind: Fields['kind'], fields: Record<string, Shape>): Fields => {
  let find: Lookup<Shape> | undefined;
  return { kind, fields, find: (words) => (find ??= lookupIn(fields))(words) };
};

export const text = value((written) => written);
const number = value(readNumber);
const boolean = value(readBoolean);
const duration = value(durationIn('ms'));
const metadata: Shape = { kind: 'metadata' };
export const codeOnly = value(() => fail('can be given only in code'));

/** Everything that may stand under `ribbon`. `ownNames` are the names of the app's own parts. */
export function optionShapes(ownNames: readonly string[]): Fields {
  const client: Record<keyof ClientSettings, Shape> = {
    ...partShapes(ownNames),
    listOfServers: listOf(
      having('server', {
        host: text,
        port: number,
        secure: boolean,
        zone: text,
        weight: number,
        metadata,
      }),
    ),
    serviceId: text,
    // True takes back an earlier false.
    registry: value((written) => (readBoolean(written) ? undefined : false)),
    firstListTimeoutMs: duration,
    refreshIntervalMs: duration,
    pingIntervalMs: duration,
    pingConcurrency: number,
    primeConnections: having('switch', { path: text, maxAttempts: number, timeoutMs: duration }),
    secure: boolean,
    securePorts: listOf(number),
    hostHeader: text,
    connectTimeoutMs: duration,
    readTimeoutMs: duration,
    deadlineMs: duration,
    retry: having('switch', {
      sameServer: number,
      nextServer: number,
      statusCodes: listOf(number),
      allMethods: boolean,
      backoff: having('switch', { baseMs: duration, maxMs: duration, jitter: number }),
      budget: having('switch', { ratio: number, minPerSecond: number }),
      listener: codeOnly,
    }),
    circuitBreaker: having('switch', {
      failureThreshold: number,
      statusFailureThreshold: number,
      baseMs: duration,
      maxMs: duration,
    }),
    match: metadata,
    slowStartMs: duration,
    hedge: having('choice', { afterMs: duration, percentile: number }),
    providers: codeOnly,
  };
  const eagerLoad = having('switch', { clients: listOf(value(checkServiceName)) });
  return having('group', { ...client, zone: text, eagerLoad });
}

/** Drawn from the schemas of the built-in parts, so a new part or option needs no entry here. */
function partShapes(ownNames: readonly string[]): Record<Role | 'partOptions', Shape> {
  const wrappedRule = v.never();
  const entries = builtInEntries(wrappedRule);
  const ruleFields: Record<string, Shape> = {};
  const rule = having('part', ruleFields);
  const byName: Record<string, Shape> = {};

  const shapeOf = (option: string, schema: Schema): Shape => {
    if (schema === wrappedRule) return rule;
    if (option.endsWith('Ms')) return duration;
    if (v.is(schema, true)) return boolean;
    if (v.is(schema, 1)) return number;
    return v.is(schema, 'text') ? text : codeOnly;
  };
  const fieldsOf = (role: Role): Record<string, Shape> => {
    const all = { type: value(partNameAmong(Object.keys(entries[role]), ownNames)) };
    for (const [name, schemas] of Object.entries<Record<string, Schema>>(entries[role])) {
      const own = Object.entries(schemas).map(([option, schema]) => [
        option,
        shapeOf(option, schema),
      ]);
      byName[name] = having('group', Object.fromEntries(own));
      Object.assign(all, Object.fromEntries(own));
    }
    return all;
  };

  Object.assign(ruleFields, fieldsOf('rule'));
  return {
    rule,
    filter: listOf(having('part', fieldsOf('filter'))),
    ping: having('part', fieldsOf('ping')),
    serverList: having('part', fieldsOf('serverList')),
    updater: having('part', fieldsOf('updater')),
    partOptions: having('group', byName),
  };
}
