import { type Fields, kind } from '../../../base/src/door';
import { APP_OPTIONS } from '../options/app-options';
import { clientEntries } from '../options/client-options';
import { buildLayer } from './layer/build-layer';
import { interpret } from './layer/interpret';
import { nameOf, type Warn } from './property';
import type { PropertyLayer } from './property-layer';
import { loadSources } from './sources/load-sources';

/** The path of a `.yml`, `.yaml`, `.properties` or `.json` file, or a nested or flat object. */
export type PropertySource = string | object;

/**
 * Reads and checks `sources`, of which a later one wins. `ownNames` are the names that the app has
 * given to its own parts. Throws a `LoadBalancerConfigError` that names the source and the key.
 */
export function readProperties(
  sources: readonly PropertySource[],
  ownNames: readonly string[],
): PropertyLayer {
  const warnings = new Set<string>();
  const warn: Warn = (property, problem) => warnings.add(`${nameOf(property)} ${problem}`);
  const client = clientEntries(ownNames);
  const options: Fields = { kind: 'group', fields: { ...client, ...APP_OPTIONS } };
  const assignments = interpret(loadSources(sources), options, warn);
  return { ...buildLayer(assignments, options, kind.group(client), warn), warnings: [...warnings] };
}
