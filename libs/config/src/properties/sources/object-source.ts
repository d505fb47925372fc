import { isRecord, LoadBalancerConfigError } from '../../../../base/src/door';
import type { Document } from '../property';
import { allowanceFor, type Branch, flatten } from './flatten';
import { MAX_FILE_BYTES } from './read-text';

/** Reads a nested or flat object. `origin` is what messages call it. */
export function readObject(source: unknown, origin: string): Document {
  // A ConfigService, a Map or a promise does not keep its values in its own fields.
  if (!isRecord(source) || typeof (source.get ?? source.then ?? source.toJSON) === 'function') {
    const problem = "expected a file's path or a plain object. Of a ConfigService, pass the values";
    throw new LoadBalancerConfigError(origin, `${problem}: { ribbon: config.get('ribbon') }`);
  }

  const branchesOf = (value: unknown): Branch<unknown>[] | undefined => {
    if (Array.isArray(value)) {
      return value.filter(isGiven).map((node: unknown, name) => ({ name, node, origin }));
    }
    if (!isRecord(value) || (value !== source && !holdsOnlyData(value))) return undefined;
    return Object.entries(value)
      .filter(([, node]) => isGiven(node))
      .map(([name, node]) => ({ name, node, origin }));
  };
  return flatten<unknown>(source, { branchesOf, valueOf }, allowanceFor(origin, MAX_FILE_BYTES));
}

function isGiven(value: unknown): boolean {
  return value !== undefined;
}

/** True of a validated settings class too, but not of a connection, an agent or a registry. */
function holdsOnlyData(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return true;
  return Reflect.ownKeys(prototype).length <= 1 && holdsOnlyData(prototype);
}

function valueOf(value: unknown): unknown {
  if (value === null) return '';
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;
}
