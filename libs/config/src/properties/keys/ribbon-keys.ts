import {
  durationIn,
  MAX_DELAY_MS,
  readBoolean,
  type Reader,
  readNumber,
} from '../../../../base/src/door';
import { checkServiceName } from '../../../../core/src/door';
import { ignore } from '../../no-effect';

/** What one of Ribbon's keys means here. */
export interface RibbonKey {
  /** The options that it sets. */
  readonly sets: readonly string[];
  /** In place of the option's own reader, where Ribbon counts otherwise. */
  readonly read?: Reader;
  /** The key that must be true for this one to count, as in Ribbon. */
  readonly needs?: string;
  /** Whether it gets a warning when it is true in a spelling that Ribbon itself would not read. */
  readonly isRisky?: true;
  /** Why it sets nothing. */
  readonly warning?: string;
}

type Table = Readonly<Record<string, RibbonKey>>;

const sets = (option: string, more?: Partial<RibbonKey>): RibbonKey => ({
  sets: [option],
  ...more,
});
const tunes = (option: string, more?: Partial<RibbonKey>): RibbonKey =>
  sets(`partOptions.${option}`, more);
const tunesZoneFilters = (option: string): RibbonKey => ({
  sets: ['Affinity', 'Preference'].map((it) => `partOptions.Zone${it}ServerListFilter.${option}`),
});
const warns = (warning: string, keys: string): Table =>
  Object.fromEntries(keys.split(/\s+/).map((key) => [key, { sets: [], warning }]));

const inSeconds = { read: durationIn('s') };
const ifPriming = { needs: 'EnablePrimeConnections' };
const plusFirstAttempt: Reader = (text) => readNumber(text) + 1;
/** To a Java socket, 0 means no limit. */
const timeout = { read: (text: string) => durationIn('ms')(text) || MAX_DELAY_MS };
const vipAsName: Reader = (text) => {
  try {
    return checkServiceName(text);
  } catch {
    return ignore(
      'it is no single name. Give it in the "vipAddresses" option of the Eureka registry',
    );
  }
};
const requestLimit: RibbonKey = {
  sets: ['AvailabilityFiltering', 'ZoneAvoidance'].map(
    (it) => `partOptions.${it}Rule.activeRequestLimit`,
  ),
  read: (text) => (readNumber(text) === -1 ? undefined : readNumber(text)),
};

/** The keys that stand under `ribbon.` or `<service>.ribbon.`, misspelt where Ribbon has them so. */
export const CLIENT_KEYS: Table = {
  listOfServers: sets('listOfServers'),
  ConnectTimeout: sets('connectTimeoutMs', timeout),
  ReadTimeout: sets('readTimeoutMs', timeout),
  MaxAutoRetries: sets('retry.sameServer'),
  MaxAutoRetriesNextServer: sets('retry.nextServer'),
  OkToRetryOnAllOperations: sets('retry.allMethods', { isRisky: true }),
  retryableStatusCodes: sets('retry.statusCodes'),
  BackoffTimeout: sets('retry.backoff.baseMs'),
  ServerListRefreshInterval: sets('refreshIntervalMs'),
  NFLoadBalancerPingInterval: sets('pingIntervalMs', inSeconds),
  IsSecure: sets('secure'),
  securePorts: sets('securePorts'),
  DeploymentContextBasedVipAddresses: sets('serviceId', { read: vipAsName }),
  'eureka.enabled': sets('registry', { read: (flag) => readBoolean(flag) && undefined }),
  'eager-load.enabled': sets('eagerLoad', { read: readBoolean }),
  'eager-load.clients': sets('eagerLoad.clients', { needs: 'eager-load.enabled' }),

  NFLoadBalancerRuleClassName: sets('rule'),
  NFLoadBalancerPingClassName: sets('ping'),
  NIWSServerListClassName: sets('serverList'),
  NIWSServerListFilterClassName: sets('filter'),
  ServerListUpdaterClassName: sets('updater'),

  EnablePrimeConnections: sets('primeConnections'),
  PrimeConnectionsURI: sets('primeConnections.path', ifPriming),
  MaxRetriesPerServerPrimeConnection: sets('primeConnections.maxAttempts', {
    ...ifPriming,
    read: plusFirstAttempt,
  }),
  MaxTotalTimeToPrimeConnections: sets('primeConnections.timeoutMs', ifPriming),

  ActiveConnectionsLimit: requestLimit,
  ServerWeightTaskTimerInterval: tunes('WeightedResponseTimeRule.weightIntervalMs'),
  EnableZoneAffinity: tunesZoneFilters('affinity'),
  EnableZoneExclusivity: tunesZoneFilters('exclusive'),
  'zoneAffinity.maxLoadPerServer': tunesZoneFilters('maxLoadPerServer'),
  'zoneAffinity.maxBlackOutServesrPercentage': tunesZoneFilters('maxBlackoutFraction'),
  'zoneAffinity.minAvailableServers': tunesZoneFilters('minAvailableServers'),
  'ServerListSubsetFilter.size': tunes('ServerListSubsetFilter.size'),
  'ServerListSubsetFilter.forceEliminatePercent': tunes('ServerListSubsetFilter.rotateFraction'),
  'ServerListSubsetFilter.eliminationFailureThresold': tunes('ServerListSubsetFilter.maxFailures'),
  'ServerListSubsetFilter.eliminationConnectionThresold': tunes(
    'ServerListSubsetFilter.maxInFlight',
  ),

  ...warns(
    'the HTTP agent or the transport keeps the connections',
    `MaxConnectionsPerHost MaxTotalConnections MaxHttpConnectionsPerHost MaxTotalHttpConnections
     EnableConnectionPool PoolMaxThreads PoolMinThreads PoolKeepAliveTime PoolKeepAliveTimeUnits
     ConnectionManagerTimeout ConnIdleEvictTimeMilliSeconds ConnectionCleanerRepeatInterval
     ConnectionPoolCleanerTaskEnabled StaleCheckingEnabled ReceiveBufferSize SendBufferSize Linger
     IgnoreUserTokenInConnectionPoolForSecureClient`,
  ),
  ...warns(
    'redirects, compression, proxies and headers are options of axios',
    `FollowRedirects GZipPayload EnableGZIPContentEncodingFilter ProxyHost ProxyPort
     RequestIdHeaderName`,
  ),
  ...warns(
    'certificates are options of the HTTPS agent or the transport',
    `KeyStore KeyStorePassword TrustStore TrustStorePassword IsClientAuthRequired
     CustomSSLSocketFactoryClassName IsHostnameValidationRequired`,
  ),
  ...warns(
    "the module's transport option chooses the HTTP client",
    'ClientClassName httpclient.enabled okhttp.enabled restclient.enabled http.client.enabled',
  ),
  ...warns(
    'the registry gives each server its address and zone',
    `AppName Version Port SecurePort ForceClientPortConfiguration UseIPAddrForServer VipAddress
     VipAddressResolverClassName PrioritizeVipAddressBasedServers TargetRegion
     eureka.approximateZoneFromHostname nacos.enabled`,
  ),
  ...warns(
    'there is one load balancer, which its rule, filter and ping shape',
    `NFLoadBalancerClassName NFLoadBalancerStatsClassName InitializeNFLoadBalancer
     RulePredicateClasses`,
  ),
  ...warns(
    'each server is primed by itself, with an HTTP GET',
    'MinPrimeConnectionsRatio PrimeConnectionsClassName',
  ),
  ...warns(
    'ribbon.registry switches any registry off',
    'consul.enabled zookeeper.enabled kubernetes.enabled',
  ),
  ...warns('each ping has its own timeoutMs', 'NFLoadBalancerMaxTotalPingTime'),
  ...warns('any call may set its own retry', 'RequestSpecificRetryOn'),
  ...warns(
    'the circuit breaker takes failing servers out',
    `EnableMarkingServerDownOnReachingFailureLimit ServerDownFailureLimit
     ServerDownStatWindowInMillis`,
  ),
};

const NIWS = 'niws.loadbalancer';
const ZONE_AWARE = 'ZoneAwareNIWSDiscoveryLoadBalancer';

/** Only Ribbon has keys that begin so, which makes an unknown one a mistake. */
export const RESERVED_PREFIXES: readonly string[] = [NIWS, ZONE_AWARE];

/** The keys that are written out in full. `default` for `<service>` means every service. */
export const ABSOLUTE_KEYS: Table = {
  '@zone': sets('zone'),
  'spring.cloud.loadbalancer.retry.enabled': sets('retry'),
  [`${NIWS}.<service>.connectionFailureCountThreshold`]: sets('circuitBreaker.failureThreshold'),
  [`${NIWS}.<service>.circuitTripTimeoutFactorSeconds`]: sets('circuitBreaker.baseMs', inSeconds),
  [`${NIWS}.<service>.circuitTripMaxTimeoutSeconds`]: sets('circuitBreaker.maxMs', inSeconds),
  [`${NIWS}.availabilityFilteringRule.filterCircuitTripped`]: sets('circuitBreaker'),
  [`${NIWS}.availabilityFilteringRule.activeConnectionsLimit`]: requestLimit,
  [`${ZONE_AWARE}.<service>.triggeringLoadPerServerThreshold`]: tunes(
    'ZoneAvoidanceRule.triggeringLoad',
  ),
  [`${ZONE_AWARE}.<service>.avoidZoneWithBlackoutPercetage`]: tunes(
    'ZoneAvoidanceRule.blackoutFraction',
  ),

  ...warns(
    'zones are avoided by ZoneAvoidanceRule and by no other rule',
    `${NIWS}.zoneAvoidanceRule.enabled ${ZONE_AWARE}.enabled`,
  ),
  ...warns(
    'calls in flight are counted exactly, and statistics last as long as their server',
    `${NIWS}.serverStats.activeRequestsCount.effectiveWindowSeconds
     ${NIWS}.serverStats.expire.minutes`,
  ),
  ...warns(
    "it loads the clients of Zuul's routes. Here, ribbon.eager-load names the clients to load",
    'zuul.ribbon.eager-load.enabled',
  ),
  ...warns(
    'importing LoadBalancerModule switches balancing on',
    'spring.cloud.loadbalancer.ribbon.enabled',
  ),
};
