import { describe, expect, it } from 'vitest';
import { settingsFrom } from '../../../../../test/support/properties';
import { ABSOLUTE_KEYS, CLIENT_KEYS } from './ribbon-keys';

const tuning = (part: string, options: object) => ({ partOptions: { [part]: options } });
const subset = (options: object) => tuning('ServerListSubsetFilter', options);
const zones = (options: object) => ({
  partOptions: { ZoneAffinityServerListFilter: options, ZonePreferenceServerListFilter: options },
});
const limit = {
  partOptions: {
    AvailabilityFilteringRule: { activeRequestLimit: 7 },
    ZoneAvoidanceRule: { activeRequestLimit: 7 },
  },
};
const priming = (options: object) => ({ primeConnections: options });

/** What each key gives, written out apart from the table. */
const CASES: [key: string, text: string, settings: object][] = [
  [
    'listOfServers',
    'abc.com:80,example.com,1.2.3.4:8080',
    { listOfServers: ['abc.com:80', 'example.com:80', '1.2.3.4:8080'] },
  ],
  ['listOfServers', '', { listOfServers: [] }],
  ['ConnectTimeout', '250', { connectTimeoutMs: 250 }],
  ['ReadTimeout', '250', { readTimeoutMs: 250 }],
  ['MaxAutoRetries', '1', { retry: { sameServer: 1 } }],
  ['MaxAutoRetriesNextServer', '0', { retry: { nextServer: 0 } }],
  ['OkToRetryOnAllOperations', 'true', { retry: { allMethods: true } }],
  ['retryableStatusCodes', '404, 418,502, ,', { retry: { statusCodes: [404, 418, 502] } }],
  ['BackoffTimeout', '50', { retry: { backoff: { baseMs: 50 } } }],
  ['ServerListRefreshInterval', '2000', { refreshIntervalMs: 2000 }],
  ['NFLoadBalancerPingInterval', '2', { pingIntervalMs: 2000 }],
  ['IsSecure', 'false', { secure: false }],
  ['securePorts', '12345,556', { securePorts: [12345, 556] }],
  ['DeploymentContextBasedVipAddresses', 'USERS', { serviceId: 'USERS' }],
  ['eureka.enabled', 'false', { registry: false }],
  [
    'NFLoadBalancerRuleClassName',
    'com.alibaba.cloud.nacos.ribbon.NacosRule',
    { rule: 'NacosRule' },
  ],
  [
    'NFLoadBalancerPingClassName',
    'com.netflix.niws.loadbalancer.NIWSDiscoveryPing',
    { ping: 'DiscoveryPing' },
  ],
  [
    'NIWSServerListClassName',
    'com.netflix.niws.loadbalancer.DiscoveryEnabledNIWSServerList',
    { serverList: 'RegistryServerList' },
  ],
  [
    'NIWSServerListFilterClassName',
    'org.springframework.cloud.netflix.ribbon.ZonePreferenceServerListFilter',
    { filter: ['ZonePreferenceServerListFilter'] },
  ],
  [
    'ServerListUpdaterClassName',
    'PollingServerListUpdater',
    { updater: 'PollingServerListUpdater' },
  ],
  ['EnablePrimeConnections', 'true', priming({})],
  ['PrimeConnectionsURI', '/warm', priming({ path: '/warm' })],
  ['MaxRetriesPerServerPrimeConnection', '9', priming({ maxAttempts: 10 })],
  ['MaxTotalTimeToPrimeConnections', '900', priming({ timeoutMs: 900 })],
  ['ActiveConnectionsLimit', '7', limit],
  [
    'ServerWeightTaskTimerInterval',
    '900',
    tuning('WeightedResponseTimeRule', { weightIntervalMs: 900 }),
  ],
  ['EnableZoneAffinity', 'true', zones({ affinity: true })],
  ['EnableZoneExclusivity', 'true', zones({ exclusive: true })],
  ['zoneAffinity.maxLoadPerServer', '1.5', zones({ maxLoadPerServer: 1.5 })],
  ['zoneAffinity.maxBlackOutServesrPercentage', '0.5', zones({ maxBlackoutFraction: 0.5 })],
  ['zoneAffinity.minAvailableServers', '3', zones({ minAvailableServers: 3 })],
  ['ServerListSubsetFilter.size', '5', subset({ size: 5 })],
  ['ServerListSubsetFilter.forceEliminatePercent', '0.6', subset({ rotateFraction: 0.6 })],
  ['ServerListSubsetFilter.eliminationFailureThresold', '2', subset({ maxFailures: 2 })],
  ['ServerListSubsetFilter.eliminationConnectionThresold', '2', subset({ maxInFlight: 2 })],
  ['spring.cloud.loadbalancer.retry.enabled', 'false', { retry: false }],
  [
    'niws.loadbalancer.<service>.connectionFailureCountThreshold',
    '5',
    { circuitBreaker: { failureThreshold: 5 } },
  ],
  [
    'niws.loadbalancer.<service>.circuitTripTimeoutFactorSeconds',
    '5',
    { circuitBreaker: { baseMs: 5000 } },
  ],
  [
    'niws.loadbalancer.<service>.circuitTripMaxTimeoutSeconds',
    '50',
    { circuitBreaker: { maxMs: 50_000 } },
  ],
  [
    'niws.loadbalancer.availabilityFilteringRule.filterCircuitTripped',
    'false',
    { circuitBreaker: false },
  ],
  ['niws.loadbalancer.availabilityFilteringRule.activeConnectionsLimit', '7', limit],
  [
    'ZoneAwareNIWSDiscoveryLoadBalancer.<service>.triggeringLoadPerServerThreshold',
    '2',
    tuning('ZoneAvoidanceRule', { triggeringLoad: 2 }),
  ],
  [
    'ZoneAwareNIWSDiscoveryLoadBalancer.<service>.avoidZoneWithBlackoutPercetage',
    '0.5',
    tuning('ZoneAvoidanceRule', { blackoutFraction: 0.5 }),
  ],
];

const TABLE = { ...CLIENT_KEYS, ...ABSOLUTE_KEYS };

const inFull = (key: string, service?: string) =>
  key in CLIENT_KEYS
    ? `${service ? `${service}.` : ''}ribbon.${key}`
    : key.replace('<service>', service ?? 'default');

const SPELLINGS = [
  (key: string) => key,
  (key: string) => key.replace(/([a-z])([A-Z])/g, '$1-$2').toLowerCase(),
  (key: string) => key.replace(/[.-]/g, '_').toUpperCase(),
  (key: string) =>
    key
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .replace(/[.-]/g, '_')
      .toUpperCase(),
];

describe("Ribbon's keys", () => {
  it.each(CASES)('%s = %s', (key, text, settings) => {
    const { needs, isRisky } = TABLE[key]!;
    const read = (spell: (key: string) => string, service?: string) =>
      settingsFrom({
        [spell(inFull(key, service))]: text,
        ...(needs && { [inFull(needs, service)]: true }),
      });

    // An empty variable is not set.
    for (const spell of text ? SPELLINGS : SPELLINGS.slice(0, 2)) {
      const isUnknownToRibbon = isRisky && spell === SPELLINGS[1];
      const warnings = isUnknownToRibbon
        ? [expect.stringContaining('Ribbon reads only')]
        : undefined;
      expect(read(spell)).toEqual({ defaults: settings, warnings });
      if (inFull(key) === inFull(key, 'my-users')) continue;
      expect(read(spell, 'my-users')).toEqual({ defaults: {}, 'my-users': settings, warnings });
    }
  });

  it("set the app's own options", () => {
    expect(
      settingsFrom({
        '@zone': 'a',
        'ribbon.eager-load.enabled': true,
        'ribbon.eager-load.clients': 'b',
      }),
    ).toEqual({ defaults: {}, zone: 'a', eagerLoad: ['b'] });
  });

  it('all have a case here', () => {
    const tested = [
      ...CASES.map(([key]) => key),
      '@zone',
      'eager-load.enabled',
      'eager-load.clients',
    ];
    expect(new Set(tested)).toEqual(
      new Set(Object.keys(TABLE).filter((key) => !TABLE[key]!.warning)),
    );
  });

  it('that mean nothing here get one warning each, without their value', () => {
    for (const [key, { warning }] of Object.entries(TABLE).filter(([, row]) => row.warning)) {
      expect(settingsFrom({ [inFull(key)]: '${hunter2' })).toEqual({
        defaults: {},
        warnings: [`${inFull(key)} (properties[0]) has no effect: ${warning}`],
      });
    }
  });
});
