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
  type Shorthand,
  validate,
} from '../../../base/src/door';
import {
  APP_OPTIONS,
  type AppOptions,
  CLIENT_OPTIONS,
  type ClientOptions,
  type OwnParts,
  type PropertySource,
  providerSchema,
  registry,
} from '../../../config/src/door';
import type { CallRecord } from '../../../core/src/door';
import {
  PASSTHROUGH_PATTERN,
  type RequestTransformer,
  type Transport,
} from '../../../http/src/door';
import { PROPAGATE_OPTIONS, type PropagateOptions } from './propagate-options';
import { REGISTER_OPTIONS, type RegisterOptions } from './register-options';

export type ClientsOptions = Readonly<Record<string, ClientOptions>>;

/** Applied once to each marked client. */
export interface HttpServiceCustomizer {
  /** May add interceptors or change defaults on `http.axiosRef`. */
  customize(http: HttpService): void;
}

export const PASSTHROUGH = kind.listOf(
  kind.matching(PASSTHROUGH_PATTERN, 'host, host:port or *.domain, or * alone'),
);

/** `true` or `false`. */
export type RegisterFlag = Shorthand<boolean, RegisterOptions, 'service'>;

const registerOptions = kind.group(REGISTER_OPTIONS);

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
  /**
   * Reads `properties` as a Spring Cloud app does: its keys for registries, LoadBalancer and Feign,
   * its `bootstrap` and profile files, and its imports. Default false.
   * @example
   * forRoot({ properties: ['application.yml', process.env], springCloud: true, register: true })
   */
  springCloud: kind.boolean,
  /** Applies changes to the files in `properties` while the app runs. Default false. */
  watchProperties: kind.boolean,
  /** Names for the app's own parts, which options and properties can then use. Default: none. */
  parts: v.record(v.string(), providerSchema()) as Schema<OwnParts>,
  /**
   * Where services without `listOfServers` are looked up: a registry, or a URL such as
   * `consul://127.0.0.1:8500`. Default: the one that `properties` name.
   */
  registry,
  /** Announces this app in `registry`: with `true`, as Spring Cloud's keys describe it. Default off. */
  register: v.lazy((input) =>
    typeof input === 'boolean' ? kind.boolean : registerOptions,
  ) as Schema<RegisterOptions | RegisterFlag>,
  /** Hosts that a marked client calls directly: `host`, `host:port`, `*.domain`, or `*` for all but known services. Default: none. */
  passthrough: PASSTHROUGH,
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
  /**
   * Is told of each call once it has ended, in the caller's async context. Default: none.
   * @example
   * onCall: ({ service, route, status, ms }) => logger.log({ service, route, status, ms })
   */
  onCall: kind.aFunction as Schema<(record: CallRecord) => unknown>,
  /**
   * Passes context on from each request that the app serves to the calls that it makes. Default off.
   * @example
   * forRoot({ propagate: { headers: ['x-request-id'], lane: true, deadline: true } })
   */
  propagate: kind.group(PROPAGATE_OPTIONS) as Schema<PropagateOptions>,
  /** What sends each attempt. Default: the client's own axios adapter. */
  transport: kind.withMethod<Transport>('send'),
  /**
   * Makes `LoadBalancerClient.fetch` drop a `Host` header, and refuse `Expect`, `Keep-Alive`,
   * `Transfer-Encoding` and `Upgrade`, as the global `fetch` does. Default false: they are sent.
   */
  strictFetch: kind.boolean,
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

const ROOT_OPTIONS = { ...MODULE_OPTIONS, ...APP_OPTIONS };

function cure(keys: readonly string[], text: string): [key: string, cure: string][] {
  return keys.map((key) => [key, text]);
}

const ROOT_CURES = new Map([
  ...cure(['isGlobal', 'global'], 'The module is always global, so leave it out.'),
  ...cure(['services'], 'Did you mean "clients"?'),
  ...cure(['useFactory', 'useClass', 'useExisting', 'inject', 'imports'], 'Use forRootAsync().'),
  ...cure(
    Object.keys(CLIENT_OPTIONS),
    'It is an option of a service: put it under "clients.<name>", or under "defaults" for all.',
  ),
]);

export const CLIENT_CURES = new Map([
  ...cure(['url', 'urls', 'host', 'hosts', 'instances'], 'Did you mean "listOfServers"?'),
  ...cure(
    ['timeout', 'timeoutMs'],
    'Did you mean "readTimeoutMs", or "deadlineMs" for a whole call?',
  ),
  ...cure(['retries', 'maxRetries'], 'Did you mean "retry: { nextServer }"?'),
  ...cure(Object.keys(ROOT_OPTIONS), 'It is an option of the module: put it beside "clients".'),
]);

export function checkModuleOptions(given: unknown): LoadBalancerOptions {
  const checked = validate(kind.group(ROOT_OPTIONS, ROOT_CURES), given ?? {}, '');
  if (checked.register === true && !checked.springCloud) {
    const problem = 'true needs "springCloud: true". Otherwise give at least { service }';
    throw new LoadBalancerConfigError('register', problem);
  }
  return checked;
}
