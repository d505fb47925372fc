import { overlay } from '../../../base/src/door';
import { DEFAULT_PARTS, isBuiltIn, PART, type Role } from '../../../core/src/door';
import { asNamed, type NamedPart, type OwnParts, type PartSpec } from '../parts/part-spec';
import type { ClientOptions } from './client-options';

/** The parts that the layers choose for a role, with their `partOptions`. */
export function partsOf(
  role: Role,
  layers: readonly ClientOptions[],
  ownParts: OwnParts = {},
  fallback = DEFAULT_PARTS[role][PART].name,
): PartSpec[] {
  const level = layers.findLastIndex((layer) => layer[role] !== undefined);
  const specs: PartSpec[] = [layers[level]?.[role] ?? fallback].flat();
  return specs.map((spec) => tuned(spec, Math.max(0, level), layers, ownParts));
}

/** A built-in's class means the same as its name, also where `parts` gives it another. */
export function byName(spec: PartSpec, ownParts: OwnParts): PartSpec {
  const type = ownParts[asNamed(spec)?.type ?? ''] ?? spec;
  const name = isBuiltIn(type) && type[PART].name;
  return name && (ownParts[name] ?? type) === type ? name : spec;
}

/**
 * Applies `partOptions`. They beat a spec's own options unless they come from below its `level`.
 * `outer` are the rules that they have already made wrap another, which would otherwise never end.
 */
function tuned(
  given: PartSpec,
  level: number,
  layers: readonly ClientOptions[],
  ownParts: OwnParts,
  outer: readonly string[] = [],
): PartSpec {
  const named = asNamed(byName(given, ownParts));
  if (!named) return given;
  const tunings = layers.map((it): Partial<NamedPart> => Object(it.partOptions)[named.type] ?? {});
  const stack = tunings.toSpliced(level, 0, named);
  const { rule: _, ...merged } = overlay({}, ...stack) as NamedPart;
  const at = outer.includes(named.type) ? level : stack.findLastIndex((it) => it.rule);
  const inner = stack[at]?.rule;
  if (!inner) return merged;
  const wrappers = at === level ? outer : [...outer, named.type];
  return { ...merged, rule: tuned(inner, at > level ? at - 1 : at, layers, ownParts, wrappers) };
}
