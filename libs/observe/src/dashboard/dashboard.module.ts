import {
  type CanActivate,
  type DynamicModule,
  Inject,
  Module,
  type ModuleMetadata,
  type NestModule,
  type Type,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import * as v from 'valibot';
import { kind, type Schema, validate } from '../../../base/src/door';
import { History } from './history';
import { Overview } from './overview';
import { createRoute, type Route } from './route';

/** Where the dashboard is served, and who may see it. */
export interface DashboardOptions {
  /** Below the app's global prefix. Default `load-balancer`. */
  readonly path?: string;
  /** They run after the app's global guards. Default: none, which leaves the page open to all. */
  readonly guards?: readonly (Type<CanActivate> | CanActivate)[];
  /** The modules that export what those guards inject. Default: none. */
  readonly imports?: ModuleMetadata['imports'];
}

const ROUTE = Symbol('the route of the dashboard');

const guard = kind.satisfying('a guard, with a canActivate() method', (value) => {
  const instance = typeof value === 'function' ? value.prototype : value;
  return typeof instance?.canActivate === 'function';
});

const schema = kind.group({
  path: v.pipe(
    v.string(),
    v.regex(/^\/?([\w~-][\w.~-]*(\/|$))*$/, 'expected a path such as "admin/balancer"'),
  ),
  guards: v.array(guard),
  imports: v.array(v.unknown()),
}) as Schema<DashboardOptions>;

/**
 * Serves a read-only live page about every service of `LoadBalancerModule`.
 *
 * @example
 * DashboardModule.forRoot({ path: 'ops/balancer', guards: [OperatorGuard] });
 */
@Module({})
export class DashboardModule implements NestModule {
  /** Adds the page's route. Import it once, beside `LoadBalancerModule.forRoot()`. */
  static forRoot(options: DashboardOptions = {}): DynamicModule {
    const { path = 'load-balancer', guards = [], imports } = validate(schema, options, 'dashboard');
    const route = createRoute(path || '/', guards);
    return {
      module: DashboardModule,
      imports: imports ?? [],
      controllers: [route.controller],
      providers: [History, Overview, { provide: ROUTE, useValue: route }],
    };
  }

  /** @internal */
  constructor(
    @Inject(ROUTE) private readonly route: Route,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  /** Nest calls this once the platform is known, and before it reads the routes. */
  configure(): void {
    this.route.mapFor(this.adapterHost.httpAdapter);
  }
}
