import { PART } from '../../../../core/src/door';
import type { ClientOptions } from '../../options/client-options';
import { partsOf } from '../../options/tuned-parts';
import { builtInNamed } from '../../parts/built-in-parts';
import { asNamed, type PartSpec } from '../../parts/part-spec';
import type { Property, Warn } from '../property';
import type { Assignment } from './assignment';

/**
 * Warns of a service's key that tunes a part where the properties give it another one.
 * What code chooses cannot be seen from here.
 */
export function warnOfUnusedTuning(
  own: readonly Assignment[],
  layers: readonly ClientOptions[],
  warn: Warn,
): void {
  const used = new Set<Property>();
  const unused = new Map<Property, string>();
  for (const { path, property } of own) {
    const [option, part] = path;
    if (option !== 'partOptions') continue;
    const { role } = builtInNamed(part!)![PART];
    if (
      layers.every((layer) => !layer[role]) ||
      partsOf(role, layers).flatMap(typesIn).includes(part!)
    )
      used.add(property);
    else if (!unused.has(property)) unused.set(property, `${part!}, but the ${role} is another`);
  }
  for (const [property, why] of unused) {
    if (!used.has(property)) warn(property, `has no effect: it tunes ${why}`);
  }
}

function typesIn(spec: PartSpec): string[] {
  const { type, rule } = asNamed(spec)!;
  return rule ? [type, ...typesIn(rule)] : [type];
}
