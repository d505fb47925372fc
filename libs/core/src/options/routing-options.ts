import * as v from 'valibot';
import {
  byDefault,
  type ConfigOf,
  isRecord,
  kind,
  LoadBalancerConfigError,
  type Option,
  type OptionsOf,
  required,
  type Schema,
  type WithRequired,
} from '../../../base/src/door';
import { LANE_HEADER, type Lanes } from '../routing/lanes';
import { parseRoute } from '../routing/route-pattern';
import { RouteTable } from '../routing/route-table';
import { CALL_OPTIONS, laneName } from './call-options';
import { headerName } from './header-options';

/** An object is a TCP pattern, and is kept as its JSON. */
const routeText = kind.value(
  v.pipe(
    kind.satisfying<unknown>(
      'text, or the object that is a TCP pattern',
      (given) => typeof given === 'string' || (isRecord(given) && !(given instanceof RegExp)),
    ),
    kind.parsedBy((given: unknown) => {
      const text = typeof given === 'string' ? given : JSON.stringify(given);
      parseRoute(text);
      return text;
    }),
  ) as Schema<string | Readonly<Record<string, unknown>>>,
);

const OWN = {
  /**
   * A path with an optional method, in which `:name` is one segment and a last `*` is any rest. Or a
   * gRPC method such as `Stock.Watch`, or a TCP pattern. Required.
   */
  route: required(routeText),
};
const ROUTE_OPTIONS: typeof OWN & typeof CALL_OPTIONS = { ...OWN, ...CALL_OPTIONS };

/** Request options for the calls that fit `route`. */
export interface RouteOptions extends WithRequired<typeof ROUTE_OPTIONS> {}
export type RouteConfig = RouteOptions & { readonly route: string };

const CURES = new Map(
  ['path', 'method', 'url', 'pattern'].map((key) => [
    key,
    'Put it in "route", as in "GET /exports/*".',
  ]),
);
const routeList = kind.listOf(kind.group(ROUTE_OPTIONS, CURES));

export const routes = kind.written(
  v.pipe(
    routeList as Schema<unknown>,
    kind.parsedBy((entries: RouteConfig[]) => new RouteTable(entries).entries),
  ),
  routeList.form!,
) as Option<readonly RouteOptions[]>;

const percent = kind.numberFrom(0, 100);

/** Sums such as 0.1 + 66.6 + 33.3 are not exact. */
const sumOf = (split: Readonly<Record<string, number>>): number =>
  Number(
    Object.values(split)
      .reduce((sum, share) => sum + share, 0)
      .toFixed(6),
  );

const shares = v.pipe(
  kind.satisfying<unknown>('percentages by lane, as in { canary: 5 }', isRecord),
  v.record(laneName as v.GenericSchema<string>, percent) as Schema<unknown>,
) as Schema<Readonly<Record<string, number>>>;

const split = kind.written(
  v.pipe(
    shares,
    v.check(
      (given) => sumOf(given) <= 100,
      ({ input }) => `its percentages add up to ${sumOf(input)}, which is more than 100`,
    ),
  ),
  { kind: 'map', item: percent },
);

const LANE_OPTIONS = {
  /** The key in a server's metadata whose value is its lane. Required, at this level or another. */
  key: kind.text,
  /** The lane of servers without the key, and of calls without a lane. Required, as `key` is. */
  default: laneName,
  /** Percentages of the calls that have no lane yet, as in `{ canary: 5 }`. Default: none. */
  split,
  /** Tells the server the call's lane. Default `x-lane`. */
  header: byDefault(LANE_HEADER, headerName),
};

/** How a service's servers fall into lanes, and which calls go to them. */
export interface LaneOptions extends OptionsOf<typeof LANE_OPTIONS> {}

export const lanes: Option<LaneOptions | false, ConfigOf<typeof LANE_OPTIONS> | false> =
  kind.switchable(LANE_OPTIONS);

/** For what only the merged options can show, as one level may give `key` and another `split`. */
export function checkLanes(given: LaneOptions | false | undefined, path: string): void {
  if (!given) return;
  for (const field of ['key', 'default'] as const) {
    if (given[field] !== undefined) continue;
    const problem = `is required, as in lanes: { key: 'track', default: 'stable' }`;
    throw new LoadBalancerConfigError(`${path}.lanes.${field}`, problem);
  }
  // Such as { stable: 9, canary: 1 }, which was meant as weights.
  if (given.split && Object.hasOwn(given.split, given.default!) && sumOf(given.split) !== 100) {
    const problem = `its percentages add up to ${sumOf(given.split)}. Leave out the default lane, which gets the rest`;
    throw new LoadBalancerConfigError(`${path}.lanes.split`, problem);
  }
}

/** Of a config that `checkLanes` has passed. */
export function lanesOf(config: { readonly lanes?: LaneOptions | false }): Lanes | undefined {
  return (config.lanes || undefined) as Lanes | undefined;
}
