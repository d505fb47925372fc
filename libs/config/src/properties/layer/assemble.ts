import { type Fields, type Form, kind } from '../../../../base/src/door';
import { createServer, type ServerSpec } from '../../../../core/src/door';
import { formOf } from '../keys/option-path';
import { groupBy, nameOf, refuse, type Warn } from '../property';
import { type Assignment, optionOf, refuseValue } from './assignment';

/** Builds the options that `assignments` spell out. A later document wins, key by key. */
export function assemble(
  options: Fields,
  assignments: readonly Assignment[],
  warn: Warn,
): Record<string, unknown> {
  const build = (form: Form, all: readonly Assignment[], depth: number): unknown => {
    const given = stillStanding(form, all, depth);
    const own = given.findLast(({ path }) => path.length === depth);
    const within = given.filter(({ path }) => path.length > depth);
    if (form.kind === 'value') return own!.value;
    if (form.kind === 'list') {
      return itemsOf(within, depth).map((item) => build(formOf(form.item), item, depth + 1));
    }

    if (own?.value === false && within.every(({ rank }) => rank <= own.rank)) {
      for (const { property } of within.filter(({ rank }) => rank === own.rank)) {
        warn(property, `has no effect while ${nameOf(own.property)} is false`);
      }
      return false;
    }
    const fields = buildFields(form, within, depth);
    if (form.kind === 'server') return buildServer(own, within, fields);
    if (form.kind !== 'part') return fields;
    if (fields.type === undefined) {
      const cure = 'Name the part beside it, or tune a built-in part under "partOptions".';
      refuse(within[0]!.property, `is an option of a part that has no name here. ${cure}`);
    }
    return Object.keys(fields).length === 1 ? fields.type : fields;
  };

  const buildFields = (
    form: Form,
    within: readonly Assignment[],
    depth: number,
  ): Record<string, unknown> =>
    Object.fromEntries(
      [...groupBy(within, ({ path }) => path[depth]!)]
        .map(([name, group]) => {
          const field = 'fields' in form ? form.fields[name]! : kind.text;
          return [name, build(formOf(field), group, depth + 1)] as const;
        })
        .filter(([, value]) => value !== undefined),
    );

  return buildFields(options, assignments, 0);
}

/** Drops what a later document replaces whole: a list, a map, a choice, or a part of another type. */
function stillStanding(
  form: Form,
  all: readonly Assignment[],
  depth: number,
): readonly Assignment[] {
  if (form.kind === 'list' || form.kind === 'map' || form.kind === 'choice') {
    const last = all.findLast(({ value }) => form.kind === 'list' || value !== true);
    return all.filter(({ rank }) => rank >= (last?.rank ?? -Infinity));
  }
  if (form.kind !== 'part') return all;
  const types = all.filter(({ path }) => path[depth] === 'type');
  const replaced = types.findLastIndex(({ value }) => value !== types.at(-1)!.value);
  return replaced < 0 ? all : all.filter(({ rank }) => rank >= types[replaced + 1]!.rank);
}

/** The assignments of each item of a list, in order. */
function itemsOf(within: readonly Assignment[], depth: number): Assignment[][] {
  for (const [first, second] of groupBy(within, optionOf).values()) {
    if (!second) continue;
    refuse(second.property, `with ${nameOf(first!.property)}, it gives one list twice. Keep one.`);
  }
  return [...groupBy(within, ({ path }) => path[depth]!)]
    .sort(([a], [b]) => Number(a) - Number(b))
    .map(([index, item], at) => {
      if (Number(index) === at) return item;
      return refuse(item[0]!.property, `item ${at} is missing. One source gives the whole list.`);
    });
}

/** Checked one by one, so that a fault is laid to its own key and not to the whole list. */
function buildServer(
  address: Assignment | undefined,
  within: readonly Assignment[],
  fields: Record<string, unknown>,
): unknown {
  try {
    const written = address && createServer(address.value as string);
    return createServer({ ...written, ...fields } as ServerSpec);
  } catch (error) {
    const { property } = address ?? within[0]!;
    return refuseValue({ ...property, key: property.key.replace(/\]\..*/, ']') }, error);
  }
}
