import {
  type Fields,
  LoadBalancerConfigError,
  type Schema,
  validate,
} from '../../../../base/src/door';
import type { Registry } from '../../../../discovery/src/door';
import { type ConfigLayer, SERVERS_KEY } from '../../options/client-config';
import type { ClientOptions } from '../../options/client-options';
import { isIndex, isVariable, squash } from '../../spelling';
import { type Faults, groupBy, nameOf, refuse } from '../property';
import type { PropertyLayer } from '../property-layer';
import { assemble } from './assemble';
import { type Assignment, inherited, isDispensable, isWithin, problemWith } from './assignment';
import { obeySwitches } from './switches';
import { warnOfUnusedTuning } from './unused-tuning';

const SINGLE_PARTS = ['rule', 'ping', 'updater'];

interface Assembled extends ConfigLayer {
  readonly zone?: string;
  readonly passthrough?: readonly string[];
  readonly register?: boolean;
  readonly eagerLoad?: false | { readonly clients?: readonly string[] };
}

interface ServiceKeys {
  readonly own: readonly Assignment[];
  /** Named only by variables, so the exact spelling is not known. */
  readonly isRelaxed: boolean;
}

/**
 * Sorts the assignments by service, and turns each service's into checked options.
 * `registries` are for the services that say nothing of where their servers come from.
 */
export function buildLayer(
  assignments: readonly Assignment[],
  options: Fields,
  schema: Schema<ClientOptions>,
  faults: Faults,
  registries: ReadonlyMap<string, Registry> = new Map(),
): Omit<PropertyLayer, 'warnings'> {
  const { warn } = faults;
  const forAll = assignments.filter(({ service }) => service === undefined);
  const switches = obeySwitches(forAll);

  const shared = checked(switches.forAll, options, schema, faults);
  const { zone, eagerLoad, passthrough, register, ...defaults } = shared;
  const lastOnRegister = forAll.findLast(({ path }) => path[0] === 'register');

  const parts = forAll.filter(({ path }) => SINGLE_PARTS.includes(path[0]!));
  const named = new Map<string, ClientOptions>();
  const relaxed = new Map<string, ClientOptions>();
  for (const [name, { own, isRelaxed }] of byService(assignments)) {
    const counted = [...partsToRefine(own, parts), ...switches.forOne(own)];
    const given = checked(counted, options, schema, faults);
    warnOfUnusedTuning(counted, [defaults, given], warn);
    named.set(name, given);
    if (isRelaxed) relaxed.set(squash(name), given);
  }
  for (const [name, registry] of registries) named.set(name, { registry, ...named.get(name) });
  for (const [property, why] of switches.idle) warn(property, why);

  return {
    defaults,
    services: [...named.keys()],
    optionsOf: (service) => named.get(service) ?? relaxed.get(squash(service)),
    zone,
    passthrough,
    registerOff: register === false ? nameOf(lastOnRegister!.property) : undefined,
    eagerLoad: eagerLoad && (eagerLoad.clients ?? true),
  };
}

/** A variable cannot spell `-` or `.`, so it joins every service whose name matches without them. */
function byService(assignments: readonly Assignment[]): Map<string, ServiceKeys> {
  const isLoose = ({ property }: Assignment): boolean => isVariable(property.key);
  const forOne = assignments.filter(({ service }) => service !== undefined);
  const services = new Map<string, ServiceKeys>();

  for (const alike of groupBy(forOne, ({ service }) => squash(service!)).values()) {
    const names = new Set(alike.filter((it) => !isLoose(it)).map(({ service }) => service!));
    if (names.size === 0) services.set(alike[0]!.service!, { own: alike, isRelaxed: true });
    for (const name of names) {
      const own = alike.filter((it) => isLoose(it) || it.service === name);
      services.set(name, { own, isRelaxed: false });
    }
  }
  return services;
}

/** A service that sets `ping.path` but names no ping means the one that is named for all. */
function partsToRefine(own: readonly Assignment[], forAll: readonly Assignment[]): Assignment[] {
  const sets = (option: string): boolean => own.some((it) => isWithin(it, option));
  return SINGLE_PARTS.filter((role) => sets(role) && !sets(`${role}.type`))
    .flatMap((role) => forAll.filter((it) => isWithin(it, role)))
    .map(inherited);
}

/** Whether there is a registry is known only once the options in code are merged with these. */
function serversKeyIn(from: readonly Assignment[]): Pick<ConfigLayer, typeof SERVERS_KEY> {
  const part = from.findLast(({ path }) => path[0] === 'serverList');
  const list = from.findLast(({ path }) => path[0] === 'listOfServers');
  if (part) return { [SERVERS_KEY]: { name: nameOf(part.property) } };
  return list?.property.means?.isFallback ? { [SERVERS_KEY]: { isFallback: true } } : {};
}

/**
 * Assembles and validates as for options in code, but lays a fault to the key that it came from.
 * A key of Spring's or Ribbon's whose value is out of our range may be left out instead.
 */
function checked(
  from: readonly Assignment[],
  options: Fields,
  schema: Schema<ClientOptions>,
  faults: Faults,
): Assembled {
  const { warn, reject } = faults;
  const assembled = assemble(options, from, warn) as Assembled;
  const { zone, eagerLoad, passthrough, register, ...given } = assembled;
  try {
    const forApp = Object.entries({ zone, eagerLoad, passthrough, register });
    const own = Object.fromEntries(forApp.filter(([, value]) => value !== undefined));
    return { ...validate(schema, given, ''), ...own, ...serversKeyIn(from) };
  } catch (error) {
    if (!(error instanceof LoadBalancerConfigError)) throw error;
    const path = error.path.split('.');
    for (let length = path.length; length > 0; length--) {
      const option = path.slice(0, length).join('.');
      const faulty = from.findLast((assignment) => isWithin(assignment, option));
      if (!faulty) continue;
      const culprit = faulty.property;
      const problem = problemWith(culprit, option === error.path ? error.problem : error);
      // A list cannot do without one of its items.
      const isItem = path.some(isIndex) && culprit.key.endsWith(']');
      if (isItem || !isDispensable(faulty)) refuse(culprit, problem);
      if (culprit.means) warn(culprit, `has no effect: ${error.problem.replace(/, got .*/, '')}`);
      else reject(culprit, problem);
      const others = from.filter(({ property }) => property !== culprit);
      return checked(others, options, schema, faults);
    }
    throw error;
  }
}
