import { messageOf } from '../../../../base/src/door';
import type { RibbonKey } from '../keys/ribbon-keys';
import { type Property, refuse } from '../property';

/** One value for one option, or for a field or item within it. */
export interface Assignment {
  readonly path: readonly string[];
  /** Unset takes back an earlier value. An empty array stands for the start of a whole list. */
  readonly value: unknown;
  readonly property: Property;
  /** The place of its document. A higher one wins. */
  readonly rank: number;
  /** In lower case. Unset for every service. */
  readonly service?: string;
  readonly ribbonKey?: RibbonKey;
}

export function optionOf({ path }: Assignment): string {
  return path.join('.');
}

/** Whether the assignment is to `option` or to something within it. */
export function isWithin(assignment: Assignment, option: string): boolean {
  return `${optionOf(assignment)}.`.startsWith(`${option}.`);
}

/** An assignment for every service, as one service takes it over: below all of its own. */
export function inherited(assignment: Assignment): Assignment {
  return { ...assignment, rank: assignment.rank - Number.MAX_SAFE_INTEGER };
}

/** Refuses a property's value. What a placeholder brought in may be a secret, so it is not shown. */
export function refuseValue(property: Property, cause: unknown): never {
  const problem = messageOf(cause);
  if (typeof property.value !== 'string' || !property.value.includes('${'))
    refuse(property, problem);
  const shown = /(^|got )("(?:[^"\\]|\\.)*"|[\d.e+-]+$)/;
  return refuse(property, problem.replace(shown, "$1the placeholder's value"));
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
