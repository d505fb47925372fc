import * as v from 'valibot';
import { type Entries, isRecord, kind, type Option, type Schema } from '../../../base/src/door';
import { fitting, isBuiltIn, PART, type Role, ROLES } from '../../../core/src/door';
import { builtInsOf } from './built-in-parts';
import { partNameAmong } from './class-names';
import type { PartOptions, PartProvider, SpecOf } from './part-spec';

export type PartEntries = {
  /** The part that gives the servers. Default: `listOfServers`, else the registry. */
  readonly serverList: Option<SpecOf<'serverList'>>;
  /** The part that says when to read them again. Default: the registry's watch, else polling. */
  readonly updater: Option<SpecOf<'updater'>>;
  /**
   * The part that chooses a server: a name, `{ type: name, ...options }`, a class, `{ useFactory }`
   * or `{ useValue }`. Default `ZoneAvoidanceRule`, which takes turns.
   * @example
   * rule: { type: 'ConsistentHashRule', loadFactor: 1.5 }
   */
  readonly rule: Option<SpecOf<'rule'>>;
  /** One part or a list of them, which narrow the choice. Default `ZonePreferenceServerListFilter`. */
  readonly filter: Option<SpecOf<'filter'> | readonly SpecOf<'filter'>[]>;
  /**
   * The part that tells whether a server is alive. Default `DummyPing`, which asks nobody.
   * @example
   * ping: { type: 'PingUrl', path: '/health' }
   */
  readonly ping: Option<SpecOf<'ping'>>;
  /** Options of built-in parts by name, which apply wherever the service uses that part. Default: none. */
  readonly partOptions: Option<PartOptions>;
};

/** Checks a class, a `{ useFactory }` or a `{ useValue }`. */
export function providerSchema(role?: Role): Schema<PartProvider> {
  return v.lazy((input) => {
    if (typeof input === 'function') return kind.aFunction;
    if (isRecord(input) && 'useValue' in input)
      return kind.options({ useValue: role ? fitting(role) : kind.anObject });
    if (isRecord(input) && 'useFactory' in input) {
      return kind.options({ useFactory: kind.aFunction, inject: v.optional(v.array(v.unknown())) });
    }
    const forms = 'a class, { useFactory, inject } or { useValue }';
    return kind.satisfying(role ? `a name, { type: name }, ${forms}` : forms, () => false);
  }) as Schema<PartProvider>;
}

/** `ownNames` are the names that the app has given to its own parts. */
export function partEntries(ownNames: readonly string[]): PartEntries {
  const entries: Record<string, Option> = {};
  const byName: Record<string, Option> = {};
  for (const role of Object.keys(ROLES) as Role[]) {
    const builtIns = builtInsOf(role);
    const names = Object.keys(builtIns);
    const type = kind.value(kind.oneOf([...names, ...ownNames]), partNameAmong(names, ownNames));
    const fields: Record<string, Option> = { type };
    const schema = v.lazy((input) => specSchema(input, role, type, builtIns));
    const spec = (entries[role] = kind.written(schema, { kind: 'part', fields }));
    for (const name of names) {
      const own = builtIns[name]!.rule ? { ...builtIns[name], rule: spec } : builtIns[name]!;
      byName[name] = kind.group((builtIns[name] = own));
      Object.assign(fields, own);
    }
  }
  const filter = kind.oneOrMore(entries.filter!);
  return { ...entries, filter, partOptions: kind.group(byName) } as PartEntries;
}

function specSchema(
  input: unknown,
  role: Role,
  type: Schema,
  builtIns: Record<string, Entries>,
): Schema {
  const name = isBuiltIn(input) ? input[PART].name : isRecord(input) ? input.type : input;
  if (typeof name !== 'string') return providerSchema(role);
  const own = builtIns[name] ?? {};
  const missing = Object.keys(own).filter((key) => own[key]!.isRequired && !Object(input)[key]);
  if (missing.length > 0)
    return kind.satisfying(`{ type: '${name}', ${missing.join(', ')} }`, () => false);
  if (typeof input === 'string') return type;
  if (isBuiltIn(input)) return providerSchema(role);
  return v.is(type, name) ? kind.group({ type, ...own }) : v.object({ type });
}
