import { type Fields, kind } from '../../../base/src/door';
import { APP_KEYS } from '../options/app-options';
import { clientEntries } from '../options/client-options';
import { RegistryPool } from '../registries/registry-pool';
import { squash } from '../spelling';
import type { Assignment } from './layer/assignment';
import { buildLayer } from './layer/build-layer';
import { interpret } from './layer/interpret';
import { type Document, type Faults, nameOf, refuse, type Warn } from './property';
import type { PropertyLayer } from './property-layer';
import type { Host } from './sources/built-in-values';
import { Files } from './sources/files';
import { type Loaded, loadSources } from './sources/load-sources';
import { readSpringCloud, type SpringCloud, springCloudKeysIn } from './spring/spring-cloud';

/** The path of a `.yml`, `.yaml`, `.properties` or `.json` file, or a nested or flat object. */
export type PropertySource = string | object;

/** What a reading needs to know of the app. */
export interface ReadingOptions {
  readonly springCloud?: boolean;
  /** Whether the app asks to be registered as Spring's keys describe it. */
  readonly register?: boolean;
  /** Whether the app's code names a registry, which beats that of Spring's keys. */
  readonly hasRegistry?: boolean;
  readonly registries?: RegistryPool;
  readonly host?: Host;
  /** Is given the text of each file that is read, and nothing for one that is missing. */
  readonly texts?: Map<string, string | undefined>;
}

const ANY_HOST: Host = { random: Math.random, address: () => '127.0.0.1' };
const MAX_NAMED = 5;
const UNHEARD: Faults = { warn: () => {}, reject: () => {} };

/**
 * Reads and checks `sources`, of which a later one wins. `ownNames` are the names that the app has
 * given to its own parts. Throws a `LoadBalancerConfigError` that names the source and the key.
 */
export function readProperties(
  sources: readonly PropertySource[],
  ownNames: readonly string[],
  reading: ReadingOptions = {},
): PropertyLayer {
  const { springCloud = false, host = ANY_HOST, registries = new RegistryPool() } = reading;
  const warnings = new Set<string>();
  const warn: Warn = (property, problem) => warnings.add(`${nameOf(property)} ${problem}`);
  const ignore: Warn = (property, problem) => warn(property, `is ignored: ${problem}`);
  const faults: Faults = { warn, reject: springCloud ? ignore : refuse };
  const client = clientEntries(ownNames);
  const fields = { ...client, ...APP_KEYS };
  const options: Fields = { kind: 'group', fields };

  const files = new Files(faults, reading.texts);
  const loaded = loadSources(sources, springCloud, { files, host, faults });
  // Whether Spring's keys choose the registry depends on ours, which are then read again with them.
  let assignments = springCloud
    ? interpret({ ...loaded, documents: loaded.documents.map(aboutRegistry) }, options, UNHEARD)
    : interpret(loaded, options, faults);
  const last = lastOnRegistry(assignments);
  const url = typeof last?.value === 'string' ? last : undefined;

  let spring: SpringCloud | undefined;
  if (springCloud) {
    const rival = url ? nameOf(url.property) : reading.hasRegistry ? "the app's code" : undefined;
    spring = readSpringCloud(loaded, options, rival, registries, warn);
    assignments = interpret({ ...loaded, documents: spring.documents }, options, faults);
  } else {
    for (const warning of withoutTheSwitch(loaded)) warnings.add(warning);
  }

  const layer = buildLayer(
    assignments,
    options,
    kind.group(client),
    faults,
    spring?.registryByService,
  );
  const { registry, ...defaults } = layer.defaults;
  const switchedOff =
    registry === false && !spring?.registry ? lastOnRegistry(assignments) : undefined;
  const origin = (url ?? switchedOff)?.property ?? spring?.origin;
  const found = url ? registries.resolve<never>(url.value as string) : spring?.registry;
  const registration =
    reading.register &&
    !layer.registerOff &&
    (found ? 'register' in found : reading.hasRegistry) &&
    spring?.registration();
  return {
    ...layer,
    defaults: registry === false ? layer.defaults : defaults,
    zone: layer.zone ?? spring?.zone,
    discovery: origin && { registry: found, origin: nameOf(origin), beatsCode: url !== undefined },
    registration: registration || undefined,
    warnings: [...warnings],
  };
}

function aboutRegistry(document: Document): Document {
  return document.filter(({ key }) => /ribbon(registry|eurekaenabled)$/.test(squash(key)));
}

/** What counts of `ribbon.registry`: a URL, or false. */
function lastOnRegistry(assignments: readonly Assignment[]): Assignment | undefined {
  return assignments.findLast(
    ({ service, path, value }) => !service && path[0] === 'registry' && value !== undefined,
  );
}

function withoutTheSwitch(loaded: Loaded): string[] {
  const unread = [...loaded.unread, ...springCloudKeysIn(loaded).map(nameOf)];
  if (unread.length === 0) return [];
  const more = unread.length > MAX_NAMED ? ` and ${unread.length - MAX_NAMED} more` : '';
  const named = unread.slice(0, MAX_NAMED).join(', ') + more;
  return [`Spring Cloud's settings take effect only with "springCloud: true". Not read: ${named}`];
}
