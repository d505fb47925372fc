import type { Random } from '../../../base/src/door';
import type { BalancingConfig } from '../options/balancing-options';
import { type CallOptions, layOver } from '../options/call-options';
import type { HeaderValues } from '../options/header-options';
import { lanesOf, type RouteConfig } from '../options/routing-options';
import { drawOf, LANE_HEADER, Split } from '../routing/lanes';
import { RouteTable } from '../routing/route-table';
import { type Scope, scopes } from './call-scope';

/** All that is settled about a call before its first attempt. What is unset is as the service says. */
export interface ResolvedOptions extends CallOptions {
  /** The text of the entry of `routes` that fits the call. */
  readonly routeName?: string;
  /** Whether `deadlineMs` is the route's, which a server is held to as it is to the service's. */
  readonly isRoutesDeadline?: boolean;
  /** For the server, unless the call sets them itself. Calls share the object. */
  readonly headers?: HeaderValues;
  readonly scope?: Scope;
}

type Draft = { -readonly [K in keyof ResolvedOptions]: ResolvedOptions[K] };

interface Route {
  readonly route: string;
  readonly options: CallOptions;
}

const NO_OPTIONS: ResolvedOptions = Object.freeze({});

/** Lays a call's own options over its scope's and its route's, and settles its lane. */
export class OptionResolver {
  readonly #routes: RouteTable<Route> | undefined;
  readonly #split: Split | undefined;
  readonly #laneHeader: string;

  constructor(
    config: Pick<BalancingConfig, 'routes' | 'lanes'>,
    private readonly random: Random,
  ) {
    const routes = (config.routes ?? []) as readonly RouteConfig[];
    if (routes.length > 0)
      this.#routes = new RouteTable(routes.map(({ route, ...options }) => ({ route, options })));
    const lanes = lanesOf(config);
    const split = lanes && new Split(lanes);
    if (split?.isOn) this.#split = split;
    this.#laneHeader = lanes?.header ?? LANE_HEADER;
  }

  resolve(route: string | undefined, own: CallOptions = NO_OPTIONS): ResolvedOptions {
    const scope = scopes.getStore();
    const entry = route === undefined ? undefined : this.#routes?.find(route);
    if (!scope && !entry && !this.#split && own.lane === undefined) return own;

    const options: Draft = { routeName: entry?.route, scope, headers: scope?.headers };
    layOver(options, entry?.options);
    layOver(options, scope?.options);
    layOver(options, own);
    if (options.deadlineMs !== undefined)
      options.isRoutesDeadline = (own.deadlineMs ?? scope?.options.deadlineMs) === undefined;
    const lane = (options.lane ??= this.#split?.laneAt(this.#draw(options.key, scope)));
    if (lane !== undefined) options.headers = { ...options.headers, [this.#laneHeader]: lane };
    return options;
  }

  #draw(key: string | undefined, scope: Scope | undefined): number {
    if (key !== undefined) return drawOf(key);
    return scope ? (scope.shared.draw ??= this.random()) : this.random();
  }
}
