import {
  type Fields,
  LoadBalancerConfigError,
  type Schema,
  validate,
} from '../../../../base/src/door';
import type { ClientOptions } from '../../options/client-options';
import { isVariable, squash } from '../../spelling';
import type { Warn } from '../property';
import type { PropertyLayer } from '../property-layer';
import { assemble } from './assemble';
import { type Assignment, groupBy, inherited, isWithin, refuseValue } from './assignment';
import { obeySwitches } from './switches';
import { warnOfUnusedTuning } from './unused-tuning';

const SINGLE_PARTS = ['rule', 'ping', 'updater'];

interface Assembled extends ClientOptions {
  readonly zone?: string;
  readonly eagerLoad?: false | { readonly clients?: readonly string[] };
}

interface ServiceKeys {
  readonly own: readonly Assignment[];
  /** Named only by variables, so the exact spelling is not known. */
  readonly isRelaxed: boolean;
}

/** Sorts the assignments by service, and turns each service's into checked options. */
export function buildLayer(
  assignments: readonly Assignment[],
  options: Fields,
  schema: Schema<ClientOptions>,
  warn: Warn,
): Omit<PropertyLayer, 'warnings'> {
  const forAll = assignments.filter(({ service }) => service === undefined);
  const switches = obeySwitches(forAll);

  const { zone, eagerLoad, ...rest } = assemble(options, switches.forAll, warn) as Assembled;
  const defaults = check(schema, rest, switches.forAll);

  const parts = forAll.filter(({ path }) => SINGLE_PARTS.includes(path[0]!));
  const named = new Map<string, ClientOptions>();
  const relaxed = new Map<string, ClientOptions>();
  for (const [name, { own, isRelaxed }] of byService(assignments)) {
    const counted = [...partsToRefine(own, parts), ...switches.forOne(own)];
    const given = check(schema, assemble(options, counted, warn), counted);
    warnOfUnusedTuning(counted, [defaults, given], warn);
    named.set(name, given);
    if (isRelaxed) relaxed.set(squash(name), given);
  }
  for (const [property, why] of switches.idle) warn(property, why);

  return {
    defaults,
    services: [...named.keys()],
    optionsOf: (service) => named.get(service) ?? relaxed.get(squash(service)),
    zone,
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

/** Validates as for options in code, but lays a fault to the key that it came from. */
function check<T>(schema: Schema<T>, given: object, from: readonly Assignment[]): T {
  try {
    return validate(schema, given, '');
  } catch (error) {
    if (!(error instanceof LoadBalancerConfigError)) throw error;
    const path = error.path.split('.');
    for (let length = path.length; length > 0; length--) {
      const option = path.slice(0, length).join('.');
      const culprit = from.findLast((assignment) => isWithin(assignment, option));
      if (culprit) refuseValue(culprit.property, option === error.path ? error.problem : error);
    }
    throw error;
  }
}
