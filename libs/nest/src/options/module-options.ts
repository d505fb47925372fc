import type { HttpService } from '@nestjs/axios';
import * as v from 'valibot';
import {
  type Clock,
  isRecord,
  kind,
  LoadBalancerConfigError,
  type OptionsOf,
  type Random,
  type Schema,
  validate,
} from '../../../base/src/door';
import {
  APP_OPTIONS,
  type AppOptions,
  type ClientOptions,
  type OwnParts,
  type PropertySource,
  providerSchema,
  registry,
} from '../../../config/src/door';
import {
  PASSTHROUGH_PATTERN,
  type RequestTransformer,
  type Transport,
} from '../../../http/src/door';
import { REGISTER_OPTIONS, type RegisterOptions } from './register-options';

export type ClientsOptions = Readonly<Record<string, ClientOptions>>;

/** Applied once to each marked client. */
export interface HttpServiceCustomizer {
  /** May add interceptors or change defaults on `http.axiosRef`. */
  customize(http: HttpService): void;
}

/** Client options are checked later, as they depend on the names in `parts`. */
const MODULE_OPTIONS = {
  /** Options by service name. Names ignore letter case. Default: none. */
  clients: kind.anObject as Schema<ClientsOptions>,
  /** Options for every service. Default: none. */
  defaults: kind.anObject as Schema<ClientOptions>,
  /** File paths and plain objects with Ribbon-style keys. A later one wins. Default: none. */
  properties: kind.listOf(
    kind.satisfying<PropertySource>(
      'a file path or an object',
      (given) => typeof given === 'string' || isRecord(given),
    ),
  ),
  /** Applies changes to the files in `properties` while the app runs. Default false. */
  watchProperties: kind.boolean,
  /** Names for the app's own parts, which options and properties can then use. Default: none. */
  parts: v.record(v.string(), providerSchema()) as Schema<OwnParts>,
  /** Where services without `listOfServers` are looked up. Default: none. */
  registry,
  /** Announces this app in `registry`. Default off. */
  register: kind.group(REGISTER_OPTIONS) as Schema<RegisterOptions>,
  /** Hosts that a marked client calls directly: `host`, `host:port`, `*.domain`, or `*` for all but known services. Default: none. */
  passthrough: kind.listOf(
    kind.matching(PASSTHROUGH_PATTERN, 'host, host:port or *.domain, or * alone'),
  ),
  /**
   * Makes every `HttpService` of the app act as marked, and implies `passthrough: ['*']`. Default false.
   * @example
   * forRoot({ markAll: true, clients: { users: { listOfServers: '127.0.0.1:8081, 127.0.0.1:8082' } } })
   */
  markAll: kind.boolean,
  /** Each is applied once to each marked client. Default: none. */
  customizers: kind.listOf(kind.withMethod<HttpServiceCustomizer>('customize')),
  /** They edit each attempt once its server is known. Default: none. */
  transformers: kind.listOf(kind.withMethod<RequestTransformer>('transformRequest')),
  /** What sends each attempt. Default: the client's own axios adapter. */
  transport: kind.withMethod<Transport>('send'),
  /** The source of time and timers, for tests. Default: the system's. */
  clock: kind.withMethod<Clock>('schedule'),
  /** The source of randomness, for tests. Default `Math.random`. */
  random: kind.aFunction as Schema<Random>,
};

/** The options of `LoadBalancerModule.forRoot`. */
export interface LoadBalancerOptions extends AppOptions, OptionsOf<typeof MODULE_OPTIONS> {}

/** For `useClass` and `useExisting` of `forRootAsync`. */
export interface LoadBalancerOptionsFactory {
  /** Called once, at start-up. */
  createLoadBalancerOptions(): LoadBalancerOptions | Promise<LoadBalancerOptions>;
}

export function checkModuleOptions(given: unknown): LoadBalancerOptions {
  const checked = validate(kind.group({ ...MODULE_OPTIONS, ...APP_OPTIONS }), given ?? {}, '');
  if (checked.register && !checked.registry) {
    throw new LoadBalancerConfigError('register', 'needs a "registry" to register in');
  }
  if (checked.register && !checked.registry?.register) {
    throw new LoadBalancerConfigError('register', `${checked.registry?.description} is read-only`);
  }
  return checked;
}
