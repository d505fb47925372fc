import { messageOf } from '../../../../base/src/door';
import type { RibbonKey } from '../keys/ribbon-keys';
import { type Property, refuse } from '../property';

/** No default can stand in for these, as calls would go to other servers or in the clear. */
const NEEDED = ['listOfServers', 'serverList', 'serviceId', 'registry', 'secure'];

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

/** Words a fault in a value. What a placeholder brought in may be a secret, so it is not shown. */
export function problemWith({ value }: Property, cause: unknown): string {
  if (typeof value !== 'string' || !value.includes('${')) return messageOf(cause);
  const shown = /(^|got )("(?:[^"\\]|\\.)*"|[\d.e+-]+$)/;
  return messageOf(cause).replace(shown, "$1the placeholder's value");
}

export function refuseValue(property: Property, cause: unknown): never {
  return refuse(property, problemWith(property, cause));
}

/** Whether a key is Spring's or Ribbon's, and tunes calls without saying who gets them. */
export function isDispensable({
  path,
  ribbonKey,
}: Pick<Assignment, 'path' | 'ribbonKey'>): boolean {
  return ribbonKey !== undefined && !NEEDED.includes(path[0]!);
}
