import {
  type Fields,
  LoadBalancerConfigError,
  type Schema,
  validate,
} from '../../../../base/src/door';
import type { Registry } from '../../../../discovery/src/door';
import type { ClientOptions } from '../../options/client-options';
import { isIndex, isVariable, squash } from '../../spelling';
import type { Warn } from '../property';
import type { PropertyLayer } from '../property-layer';
import { assemble } from './assemble';
import { type Assignment, groupBy, inherited, isWithin, refuseValue } from './assignment';
import { obeySwitches } from './switches';
import { warnOfUnusedTuning } from './unused-tuning';

const SINGLE_PARTS = ['rule', 'ping', 'updater'];

interface Assembled extends ClientOptions {
  readonly zone?: string;
  readonly passthrough?: readonly string[];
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
  warn: Warn,
  registries: ReadonlyMap<string, Registry> = new Map(),
): Omit<PropertyLayer, 'warnings'> {
  const forAll = assignments.filter(({ service }) => service === undefined);
  const switches = obeySwitches(forAll);

  const shared = checked(switches.forAll, options, schema, warn);
  const { zone, eagerLoad, passthrough, ...defaults } = shared;

  const parts = forAll.filter(({ path }) => SINGLE_PARTS.includes(path[0]!));
  const named = new Map<string, ClientOptions>();
  const relaxed = new Map<string, ClientOptions>();
  for (const [name, { own, isRelaxed }] of byService(assignments)) {
    const counted = [...partsToRefine(own, parts), ...switches.forOne(own)];
    const given = checked(counted, options, schema, warn);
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

/**
 * Assembles and validates as for options in code, but lays a fault to the key that it came from.
 * A key of Spring's whose value is out of our range is left out, as Spring starts on it.
 */
function checked(
  from: readonly Assignment[],
  options: Fields,
  schema: Schema<ClientOptions>,
  warn: Warn,
): Assembled {
  const { zone, eagerLoad, passthrough, ...given } = assemble(options, from, warn) as Assembled;
  try {
    const forApp = Object.entries({ zone, eagerLoad, passthrough });
    const own = Object.fromEntries(forApp.filter(([, value]) => value !== undefined));
    return { ...validate(schema, given, ''), ...own };
  } catch (error) {
    if (!(error instanceof LoadBalancerConfigError)) throw error;
    const path = error.path.split('.');
    for (let length = path.length; length > 0; length--) {
      const option = path.slice(0, length).join('.');
      const culprit = from.findLast((assignment) => isWithin(assignment, option))?.property;
      if (!culprit) continue;
      if (!culprit.means || path.some(isIndex)) {
        refuseValue(culprit, option === error.path ? error.problem : error);
      }
      warn(culprit, `has no effect: ${error.problem.replace(/, got .*/, '')}`);
      const others = from.filter(({ property }) => property !== culprit);
      return checked(others, options, schema, warn);
    }
    throw error;
  }
}
