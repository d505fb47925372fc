import { LoadBalancerConfigError } from '../../../../base/src/door';
import type { Property } from '../property';

/** A place in a tree of settings. */
export interface Branch<Node> {
  /** A number for an item of a list. */
  readonly name: string | number;
  readonly node: Node;
  readonly origin: string;
}

/** How to walk one kind of tree. */
export interface Tree<Node> {
  /** Unset for a single value. */
  branchesOf(node: Node): readonly Branch<Node>[] | undefined;
  valueOf(node: Node): unknown;
}

/** Counts the work done on one source, and throws when there has been too much. */
export type Spend = (characters: number) => void;

export const MAX_DEPTH = 100;
const BASE_ALLOWANCE = 2 * 1024 * 1024;
/** Enough for the densest file without aliases. */
const ALLOWANCE_PER_CHARACTER = 32;
/** Charged for each step, so that a flood of short keys runs out as well. */
const STEP_COST = 32;

export function refuseDepth(origin: string): never {
  throw new LoadBalancerConfigError(origin, `is nested more than ${MAX_DEPTH} levels deep`);
}

/** A few aliases or shared objects can stand for billions of keys. `length` is of the source. */
export function allowanceFor(source: string, length: number): Spend {
  let left = BASE_ALLOWANCE + ALLOWANCE_PER_CHARACTER * length;
  return (characters) => {
    left -= characters + STEP_COST;
    if (left >= 0) return;
    throw new LoadBalancerConfigError(source, 'expands to too many keys. Check its aliases.');
  };
}

/** Lists every value under `root` by its full key. An empty list counts as an empty value. */
export function flatten<Node>(root: Node, tree: Tree<Node>, spend: Spend): Property[] {
  const properties: Property[] = [];
  const ancestors = new Set<Node>([root]);

  const visit = ({ name, node, origin }: Branch<Node>, parent: string): void => {
    const key =
      typeof name === 'number' ? `${parent}[${name}]` : parent ? `${parent}.${name}` : name;
    spend(key.length);
    if (ancestors.has(node)) return;
    if (ancestors.size > MAX_DEPTH) refuseDepth(origin);
    const branches = tree.branchesOf(node);
    if (!branches?.length) {
      const value = branches ? '' : tree.valueOf(node);
      if (typeof value === 'string' && value.length > STEP_COST) spend(value.length);
      properties.push({ key, value, origin });
      return;
    }
    ancestors.add(node);
    for (const branch of branches) visit(branch, key);
    ancestors.delete(node);
  };

  for (const branch of tree.branchesOf(root) ?? []) visit(branch, '');
  return properties;
}
