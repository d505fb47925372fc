import { asBoolean, durationIn } from '../../../../base/src/door';
import { ignore } from '../../no-effect';
import type { IdleKeys } from './idle-keys';

/** Keys as they would stand under `ribbon`, each with its text. */
export type Translation = Readonly<Record<string, string>>;

export interface KeyContext {
  /** What the pattern's `#` and `*` stand for, after the service. */
  readonly rest: readonly string[];
  /** The text of a key under `spring.cloud.loadbalancer`: the service's own, else the shared one. */
  readonly setting: (key: string) => string | undefined;
  readonly shared: (key: string) => string | undefined;
  readonly service: string | undefined;
  readonly warn: (problem: string) => void;
}

/** What one of Spring's keys says about the calls to a service, or to all. */
export interface ClientKey {
  readonly gives: (text: string, context: KeyContext) => Translation;
  /** The key under `spring.cloud.loadbalancer`, and the value it needs for this one to count. */
  readonly needs?: readonly [key: string, value: string];
  /** Whether Ribbon's key for the same option gives way to it, as it does in Spring. */
  readonly beatsRibbon?: boolean;
  /** Whether it says where servers are, so that a missing value stops start-up. */
  readonly isNeeded?: boolean;
}

/** By pattern. `<service>` is a service's name, or `default` for all. An earlier row wins. */
export type ClientKeys = Readonly<Record<string, ClientKey>>;

export const LOAD_BALANCER = 'spring.cloud.loadbalancer';
export const SIMPLE = 'spring.cloud.discovery.client.simple';
const FIXED = `${SIMPLE}.instances.<service>.#`;
const FEIGN_ROOTS = ['spring.cloud.openfeign', 'feign'];
const FEIGN = FEIGN_ROOTS.map((root) => `${root}.client.config`);

const HEALTH_PATH = 'partOptions.PingUrl.path';

export const sets = (key: string, more?: Partial<ClientKey>): ClientKey => ({
  gives: (text, { rest }) => (text ? { [[key, ...rest].join('.')]: text } : {}),
  ...more,
});
/** Several keys set it. In one unit, those that agree are seen to. */
export const setsRefresh = (unit: 's' | 'ms'): ClientKey => ({
  gives: (text): Translation => (text ? { refreshIntervalMs: `${durationIn(unit)(text)}` } : {}),
});
const setsField = (field: string): ClientKey => ({
  isNeeded: true,
  gives: (text, { rest: [index, ...name] }) => ({
    [['listOfServers', index, field, ...name].join('.')]: text,
  }),
});
const under = (prefixes: readonly string[], rows: ClientKeys): ClientKeys =>
  Object.fromEntries(
    prefixes.flatMap((prefix) =>
      Object.entries(rows).map(([key, row]) => [`${prefix}.${key}`, row]),
    ),
  );

const ifBackoff = { needs: ['retry.backoff.enabled', 'true'] } as const;
const ifChecking = { needs: ['configurations', 'health-check'] } as const;

/** For each value of `configurations`: a role, its part, and the part of a client that opts out. */
const CONFIGURATIONS = new Map<string, readonly [role: string, part: string, otherwise: string]>([
  [
    'zone-preference',
    ['filter', 'ZonePreferenceServerListFilter', 'ZonePreferenceServerListFilter'],
  ],
  ['subset', ['filter', 'ServerListSubsetFilter', 'ZonePreferenceServerListFilter']],
  ['health-check', ['ping', 'PingUrl', 'DummyPing']],
  ['weighted', ['rule', 'WeightedRoundRobinRule', 'RoundRobinRule']],
]);

function configuration(written: string, { setting, shared, service }: KeyContext): Translation {
  const name = written.toLowerCase() || 'default';
  const [role, part] = CONFIGURATIONS.get(name) ?? [];
  if (!role && name !== 'default') {
    ignore('no part does that here. The nearest are "match", and ConsistentHashRule with a "key"');
  }
  const [sharedRole, , otherwise] = CONFIGURATIONS.get(shared('configurations') ?? '') ?? [];
  const hasPath =
    setting('health-check.path.default') ?? (service && setting(`health-check.path.${service}`));
  return {
    ...(service && sharedRole && { [sharedRole]: otherwise! }),
    ...(role && { [role]: part! }),
    // Spring's defaults, where ours would break what the file means.
    ...(name === 'health-check' && !hasPath && { [HEALTH_PATH]: '/actuator/health' }),
    ...(name === 'subset' && !setting('subset.size') && { 'ServerListSubsetFilter.size': '100' }),
  };
}

const healthPath: ClientKey = {
  ...ifChecking,
  gives: (path, { service }): Translation => {
    if (path) return { [HEALTH_PATH]: path.replace(/^\/?/, '/') };
    return service ? { ping: 'DummyPing' } : {};
  },
};

const hint: ClientKey = { gives: (text): Translation => (text ? { 'prefer.hint': text } : {}) };

const withoutPath = (url: string): string => url.replace(/^((?:\w+:\/\/)?[^/?#]*).*/s, '$1');

const fixedUrl: ClientKey = {
  beatsRibbon: true,
  isNeeded: true,
  gives: (url, { service, warn }): Translation => {
    if (!service) ignore('Feign takes a URL only for one client');
    if (url.length > withoutPath(url).length + 1)
      warn('has a path, which calls must add themselves');
    return url ? { listOfServers: withoutPath(url) } : {};
  },
};

export const CLIENT_KEYS: ClientKeys = {
  ...under(FEIGN, {
    '<service>.connect-timeout': sets('ConnectTimeout', { beatsRibbon: true }),
    '<service>.read-timeout': sets('ReadTimeout', { beatsRibbon: true }),
    '<service>.url': fixedUrl,
  }),

  ...under([FIXED], {
    uri: {
      isNeeded: true,
      gives: (uri, { rest }) => ({ [`listOfServers.${rest[0]!}`]: withoutPath(uri) }),
    },
    host: setsField('host'),
    port: setsField('port'),
    secure: setsField('secure'),
    'metadata.*': {
      gives: (text, context) => ({
        ...setsField('metadata').gives(text, context),
        ...(/^(zone|weight)$/.test(context.rest[1]!) && sets('listOfServers').gives(text, context)),
      }),
    },
  }),

  ...under([`${LOAD_BALANCER}.clients.<service>`], {
    'retry.enabled': sets('retry'),
    'health-check.path.*': healthPath,
    'hint.*': hint,
  }),
  [`${LOAD_BALANCER}.hint.<service>`]: hint,
  [`${LOAD_BALANCER}.health-check.path.<service>`]: healthPath,

  ...under([LOAD_BALANCER, `${LOAD_BALANCER}.clients.<service>`], {
    'retry.max-retries-on-same-service-instance': sets('retry.sameServer'),
    'retry.max-retries-on-next-service-instance': sets('retry.nextServer'),
    'retry.retry-on-all-operations': sets('retry.allMethods'),
    'retry.retryable-status-codes': { gives: (codes) => ({ 'retry.statusCodes': codes }) },
    'retry.retryable-status-codes.#': sets('retry.statusCodes'),
    'retry.backoff.enabled': sets('retry.backoff'),
    'retry.backoff.min-backoff': sets('retry.backoff.baseMs', ifBackoff),
    'retry.backoff.max-backoff': sets('retry.backoff.maxMs', ifBackoff),
    'retry.backoff.jitter': sets('retry.backoff.jitter', ifBackoff),
    configurations: { gives: configuration },
    'subset.size': sets('ServerListSubsetFilter.size', { needs: ['configurations', 'subset'] }),
    'health-check.interval': sets('pingIntervalMs', ifChecking),
    'health-check.port': sets('partOptions.PingUrl.port', ifChecking),
    'health-check.refetch-instances-interval': sets('refreshIntervalMs', {
      needs: ['health-check.refetch-instances', 'true'],
    }),
  }),

  ...under([LOAD_BALANCER], {
    zone: sets('zone'),
    'cache.ttl': setsRefresh('ms'),
    'eager-load.clients': sets('eagerLoad'),
    'eager-load.clients.#': sets('eagerLoad'),
    'nacos.enabled': {
      gives: (flag): Translation => (asBoolean(flag) ? { rule: 'NacosRule' } : {}),
    },
  }),
};

const underFeign = (keys: string): string =>
  keys.replace(/\S+/g, (key) => FEIGN_ROOTS.map((root) => `${root}.${key}`).join(' '));

/** Spring Boot's timeouts for its HTTP clients, the balanced ones among them. */
const BOOT_TIMEOUTS = ['client', 'clients', 'reactiveclient']
  .map((it) => `spring.http.${it}.connect-timeout spring.http.${it}.read-timeout`)
  .join(' ');

/** Spring Cloud Gateway's timeouts for all routes and for one, under the prefix of each version. */
const GATEWAY_TIMEOUTS = Object.entries({
  'gateway gateway.server.webflux': `httpclient.connect-timeout httpclient.response-timeout
    routes.#.metadata.connect-timeout routes.#.metadata.response-timeout`,
  'gateway.mvc gateway.server.webmvc': 'http-client.connect-timeout http-client.read-timeout',
})
  .flatMap(([roots, keys]) =>
    roots.split(' ').map((root) => keys.replace(/\S+/g, `spring.cloud.${root}.$&`)),
  )
  .join(' ');

/** Where Spring's keys for balancing and discovery stand, apart from those of the registries. */
export const CLIENT_PREFIXES = `${LOAD_BALANCER}.* spring.cloud.discovery.* zuul.retryable ${BOOT_TIMEOUTS}
  ${GATEWAY_TIMEOUTS} spring.cloud.service-registry.* spring.cloud.inetutils.* ${underFeign('client.config.* client.default-config httpclient.*')}`;

const sharedOrOwn = (keys: string): string =>
  keys.replace(/\S+/g, (key) => `${LOAD_BALANCER}.${key} ${LOAD_BALANCER}.clients.*.${key}`);
const ofFeign = (keys: string): string => underFeign(keys.replace(/\S+/g, 'client.config.*.$&'));

export const IDLE_CLIENT_KEYS: IdleKeys = {
  harmless: `spring.cloud.discovery.enabled spring.cloud.discovery.reactive.* spring.cloud.discovery.blocking.*
    spring.cloud.discovery.client.health-indicator.* spring.cloud.discovery.client.composite-indicator.*
    spring.cloud.discovery.client.simple.order spring.cloud.discovery.client.simple.local.*
    spring.cloud.discovery.client.simple.instances.*.instance-id
    spring.cloud.discovery.client.simple.instances.*.service-id
    spring.cloud.service-registry.auto-registration.* spring.cloud.inetutils.timeout-seconds
    ${LOAD_BALANCER}.retry.enabled
    ${sharedOrOwn(`ribbon.enabled cache.enabled cache.capacity cache.caffeine.* stats.* service-discovery.timeout
      eureka.approximate-zone-from-hostname call-get-with-request-on-delegates subset.instance-id
      health-check.initial-delay health-check.refetch-instances health-check.update-results-list`)}
    ${ofFeign(`logger-level follow-redirects default-request-headers.* default-query-parameters.*
      request-interceptors response-interceptor encoder decoder error-decoder contract decode404
      dismiss404 capabilities query-map-encoder micrometer.* metrics.* exception-propagation-policy`)}
    ${underFeign(`client.default-config httpclient.enabled httpclient.hc5.enabled
      httpclient.http2.* httpclient.follow-redirects httpclient.connection-timer-repeat
      httpclient.max-connections httpclient.max-connections-per-route httpclient.time-to-live
      httpclient.time-to-live-unit httpclient.hc5.pool.* httpclient.ok-http.protocols`)}`,
  lost: {
    'importing LoadBalancerModule switches balancing on': `${LOAD_BALANCER}.enabled=true`,
    'a call is retried when that is safe, and on a server that it has not tried': sharedOrOwn(
      `retry.retry-on-all-exceptions=false retry.retryable-exceptions retry.avoid-previous-instance=true`,
    ),
    'pings are always repeated': sharedOrOwn('health-check.repeat-health-check=true'),
    'a call chooses its servers by its own "key", "match" and "prefer"': sharedOrOwn(
      'hint-header-name sticky-session.* api-version.*',
    ),
    'a transformer can add such headers': sharedOrOwn('x-forwarded.enabled=false'),
    'it tunes a Java client. Set feign.client.config.default.connect-timeout or read-timeout':
      underFeign(`httpclient.connection-timeout httpclient.ok-http.read-timeout
        httpclient.hc5.socket-timeout httpclient.hc5.socket-timeout-unit`),
    "it tunes Spring Boot's HTTP clients. Set ribbon.ConnectTimeout or ReadTimeout": BOOT_TIMEOUTS,
    "it governs the gateway's routes only. Set ribbon.ConnectTimeout or ReadTimeout":
      GATEWAY_TIMEOUTS,
    'certificates are options of the HTTPS agent or the transport': underFeign(
      'httpclient.disable-ssl-validation=false',
    ),
    'the "retry" option decides on retries': ofFeign('retryer'),
    "it governs Zuul's routes only. Set ribbon.retry": 'zuul.retryable=true',
    'this app registers the address that it listens on, unless a key of the registry names one':
      'spring.cloud.inetutils.*',
  },
};
