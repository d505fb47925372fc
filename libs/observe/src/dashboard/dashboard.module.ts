import {
  type CanActivate,
  type DynamicModule,
  Inject,
  Module,
  type ModuleMetadata,
  type NestModule,
  type OnModuleInit,
  type Type,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import * as v from 'valibot';
import { kind, type Schema, validate } from '../../../base/src/door';
import { ALL_SERVICES, EventStream } from '../../../nest/src/door';
import { EventLog } from './event-log';
import { History } from './history';
import { Overview } from './overview';
import { createRoute, type Route } from './route';

/** Where the dashboard is served, and who may see it. */
export interface DashboardOptions {
  /** Below the app's global prefix. Default `load-balancer`. */
  readonly path?: string;
  /**
   * They run after the app's global guards. Default: none, which gets a warning if the app has no
   * global guard either. An empty list says that something else protects the page.
   */
  readonly guards?: readonly (Type<CanActivate> | CanActivate)[];
  /** The modules that export what those guards inject. Default: none. */
  readonly imports?: ModuleMetadata['imports'];
}

const ROUTE = Symbol('the route of the dashboard');

const UNGUARDED =
  'The dashboard has no guard, so anyone who can reach this app can read the addresses and metadata ' +
  'of its servers. Set "guards" in DashboardModule.forRoot(), or "guards: []" if something else protects it';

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
export class DashboardModule implements NestModule, OnModuleInit {
  /** Adds the page's route. Import it once, beside `LoadBalancerModule.forRoot()`. */
  static forRoot(options: DashboardOptions = {}): DynamicModule {
    const { path = 'load-balancer', guards, imports } = validate(schema, options, 'dashboard');
    const route = createRoute(path || '/', guards);
    return {
      module: DashboardModule,
      imports: imports ?? [],
      controllers: [route.controller],
      providers: [EventLog, History, Overview, { provide: ROUTE, useValue: route }],
    };
  }

  /** @internal */
  constructor(
    @Inject(ROUTE) private readonly route: Route,
    private readonly adapterHost: HttpAdapterHost,
    private readonly app: ApplicationConfig,
    private readonly events: EventStream,
  ) {}

  /** Nest calls this once the platform is known, and before it reads the routes. */
  configure(): void {
    this.route.mapFor(this.adapterHost.httpAdapter);
  }

  /** Nest calls this at start-up. It warns if nothing guards the page. */
  onModuleInit(): void {
    const globalGuards = [...this.app.getGlobalGuards(), ...this.app.getGlobalRequestGuards()];
    const isServed = Boolean(this.adapterHost.httpAdapter);
    if (isServed && !this.route.hasGuardsOption && globalGuards.length === 0)
      this.events.warn(ALL_SERVICES, UNGUARDED);
  }
}
