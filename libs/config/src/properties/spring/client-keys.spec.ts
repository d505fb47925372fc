import { describe, expect, it } from 'vitest';
import { readAsSpring, springSettingsFrom } from '../../../../../test/support/properties';

const LB = 'spring.cloud.loadbalancer';
const under = (prefix: string, keys: object) => springSettingsFrom({ [prefix]: keys });
const asVariables = (prefix: string, keys: object) =>
  Object.fromEntries(
    Object.entries(keys).map(([key, value]) => [
      `${prefix}.${key}`.replace(/\W+/g, '_').toUpperCase(),
      value,
    ]),
  );
const checking = (PingUrl: object) => ({ ping: 'PingUrl', partOptions: { PingUrl } });

describe(LB, () => {
  it.each<[object, object]>([
    [{ 'retry.enabled': false }, { retry: false }],
    [{ 'retry.max-retries-on-same-service-instance': 1 }, { retry: { sameServer: 1 } }],
    [{ 'retry.maxRetriesOnNextServiceInstance': 3 }, { retry: { nextServer: 3 } }],
    [{ 'retry.retry-on-all-operations': true }, { retry: { allMethods: true } }],
    [{ 'retry.retryable-status-codes': '500,503' }, { retry: { statusCodes: [500, 503] } }],
    [
      { 'retry.retryable-status-codes.0': 500, 'retry.retryable-status-codes.1': 503 },
      { retry: { statusCodes: [500, 503] } },
    ],
    [{ 'retry.backoff.enabled': true }, { retry: { backoff: {} } }],
    [
      {
        'retry.backoff.enabled': true,
        'retry.backoff.min-backoff': '100ms',
        'retry.backoff.max-backoff': '2s',
        'retry.backoff.jitter': 0.2,
      },
      { retry: { backoff: { baseMs: 100, maxMs: 2000, jitter: 0.2 } } },
    ],
    [{ 'hint.default': 'Blue' }, { prefer: { hint: 'Blue' } }],
    [{ configurations: 'default' }, {}],
    [{ configurations: 'zone-preference' }, { filter: ['ZonePreferenceServerListFilter'] }],
    [{ configurations: 'weighted' }, { rule: 'WeightedRoundRobinRule' }],
    [
      { configurations: 'subset' },
      {
        filter: ['ServerListSubsetFilter'],
        partOptions: { ServerListSubsetFilter: { size: 100 } },
      },
    ],
    [
      { configurations: 'subset', 'subset.size': 5 },
      { filter: ['ServerListSubsetFilter'], partOptions: { ServerListSubsetFilter: { size: 5 } } },
    ],
    [{ configurations: 'health-check' }, checking({ path: '/actuator/health' })],
    [
      {
        configurations: 'health-check',
        'health-check.path.default': 'up',
        'health-check.port': 9001,
        'health-check.interval': '5s',
        'health-check.refetch-instances': true,
        'health-check.refetch-instances-interval': '1m',
      },
      { ...checking({ path: '/up', port: 9001 }), pingIntervalMs: 5000, refreshIntervalMs: 60_000 },
    ],
  ])('%j sets %j, for all services or for one, in files and variables', (keys, options) => {
    const own = Object.keys(options).length > 0 ? options : undefined;
    expect(under(LB, keys)).toEqual({ defaults: options });
    expect(springSettingsFrom(asVariables(LB, keys))).toEqual({ defaults: options });
    expect(under(`${LB}.clients.My-Users`, keys)).toEqual({ defaults: {}, 'my-users': own });
    expect(springSettingsFrom(asVariables(`${LB}.clients.my-users`, keys))).toEqual({
      defaults: {},
      'my-users': own,
    });
  });

  it.each<[object, object]>([
    [{ zone: 'East' }, { zone: 'East' }],
    [{ 'eager-load.clients': ['a', 'b'] }, { eagerLoad: ['a', 'b'] }],
    [{ 'eager-load.clients': 'a, b' }, { eagerLoad: ['a', 'b'] }],
    [{ 'hint.users': 'blue' }, { users: { prefer: { hint: 'blue' } } }],
    [{ 'cache.ttl': '5s' }, { defaults: { refreshIntervalMs: 5000 } }],
    [{ 'nacos.enabled': true }, { defaults: { rule: 'NacosRule' } }],
    [{ enabled: true, 'cache.capacity': 9, 'nacos.enabled': false, 'retry.backoff': '' }, {}],
  ])('%j gives %j', (keys, settings) => {
    expect(under(LB, keys)).toEqual({ defaults: {}, ...settings });
  });

  it('checks each service at its own path, and not one whose path is empty', () => {
    const path = { default: '/all', users: '/own', legacy: '' };
    expect(under(LB, { configurations: 'health-check', 'health-check': { path } })).toEqual({
      defaults: checking({ path: '/all' }),
      users: { partOptions: { PingUrl: { path: '/own' } } },
      legacy: { ping: 'DummyPing' },
    });
  });

  it("lets a client's configuration replace the shared one", () => {
    const clients = { users: { configurations: 'weighted' } };
    expect(under(LB, { configurations: 'health-check', clients }).users).toEqual({
      ping: 'DummyPing',
      rule: 'WeightedRoundRobinRule',
    });
  });

  it('gives shared details to the client that switches them on', () => {
    const users = { configurations: 'health-check' };
    const clients = { users, orders: { ...users, 'health-check.path.orders': '/own' } };
    expect(under(LB, { 'health-check.path.default': '/up', clients })).toEqual({
      defaults: {},
      users: checking({ path: '/up' }),
      orders: checking({ path: '/own' }),
    });
  });

  it('keeps back-off to the client that switches it on', () => {
    const clients = { users: { 'retry.backoff.enabled': true } };
    const { defaults, users } = under(LB, { 'retry.backoff.min-backoff': 7, clients });
    expect([defaults, users]).toEqual([{}, { retry: { backoff: { baseMs: 7 } } }]);
  });

  it('lets no detail switch retries back on', () => {
    const settings = springSettingsFrom(
      { [`${LB}.retry.enabled`]: false },
      { [`${LB}.clients.users.retry.retry-on-all-operations`]: true },
    );
    expect(settings).toMatchObject({ defaults: { retry: false }, users: {} });
    expect(settings.users.retry).toBeUndefined();
  });

  it.each([
    ['enabled', false, 'importing LoadBalancerModule'],
    ['configurations', 'same-instance-preference', 'ConsistentHashRule'],
    ['sticky-session.add-service-instance-cookie', true, '"key"'],
    ['retry.backoff.min-backoff', '1s', 'it needs retry.backoff.enabled to be true'],
    ['health-check.interval', '1s', 'it needs configurations to be health-check'],
    ['retry.max-retries-on-next-service-instance', -1, 'expected'],
    ['cache.ttl', '0', 'expected'],
    ['no-such-key', 1, 'nothing here corresponds to it'],
  ])('%s=%s starts, with a warning', (key, value, why) => {
    expect(springSettingsFrom({ [`${LB}.${key}`]: value })).toEqual({
      defaults: {},
      warnings: [expect.stringMatching(`^${LB}.${key} .* has no effect: .*${why}`)],
    });
  });

  it('leaves out a faulty value, and names the key as it is written', () => {
    expect(under(LB, { 'retry.maxRetriesOnSameServiceInstance': 'many' }).warnings[0]).toContain(
      `${LB}.retry.maxRetriesOnSameServiceInstance (properties[0]) is ignored: expected a number`,
    );
  });
});

describe('fixed instances', () => {
  const PREFIX = 'spring.cloud.discovery.client.simple.instances';
  const serversOf = (...sources: object[]) =>
    readAsSpring(sources).layer.optionsOf('users')!.listOfServers;

  it('are read from URIs and from fields', () => {
    const users = [
      { uri: 'https://a:1/dropped', metadata: { zone: 'z', weight: 3, Track: 'blue' } },
      { host: 'b', port: 2, secure: false, 'instance-id': 'b' },
    ];
    expect(serversOf({ [PREFIX]: { users } })).toMatchObject([
      { id: 'a:1', secure: true, zone: 'z', weight: 3, metadata: { Track: 'blue' } },
      { id: 'b:2', secure: false },
    ]);
    expect(under(PREFIX, { users }).warnings).toBeUndefined();
  });

  it('are replaced whole by a later source', () => {
    const first = { [PREFIX]: { users: [{ uri: 'http://a:1' }, { uri: 'http://b:2' }] } };
    expect(serversOf(first, asVariables(PREFIX, { 'users.0.uri': 'http://c:3' }))).toMatchObject([
      { id: 'c:3' },
    ]);
  });
});

describe.each(['feign.client.config', 'spring.cloud.openfeign.client.config'])('%s', (FEIGN) => {
  it('sets timeouts and a fixed address', () => {
    const users = { 'read-timeout': 3, url: 'https://a:1/', loggerLevel: 'full' };
    expect(under(FEIGN, { default: { connectTimeout: 1, readTimeout: 2 }, users })).toEqual({
      defaults: { connectTimeoutMs: 1, readTimeoutMs: 2 },
      users: { readTimeoutMs: 3, listOfServers: ['https://a:1'] },
    });
  });

  it("beats Ribbon's timeouts, but not our own option", () => {
    const feign = { [`${FEIGN}.default.readTimeout`]: 1 };
    expect(springSettingsFrom(feign, { 'users.ribbon.ReadTimeout': 2 })).toEqual({
      defaults: { readTimeoutMs: 1 },
      warnings: [expect.stringMatching(/^users\.ribbon\.ReadTimeout .* has no effect: .*feign/)],
    });
    expect(springSettingsFrom({ ...feign, 'ribbon.readTimeoutMs': 2 }).defaults).toEqual({
      readTimeoutMs: 2,
    });
  });

  it.each([
    ['users.url', 'http://a:1/api', 'has a path'],
    ['users.retryer', 'com.acme.Retryer', 'the "retry" option'],
    ['${name}.readTimeout', 1, 'has no effect'],
  ])('warns of %s=%s', (key, value, why) => {
    expect(under(FEIGN, { [key]: value }).warnings).toEqual([expect.stringContaining(why)]);
  });
});

describe('two keys for one option', () => {
  const eureka = { 'service-url.defaultZone': 'http://a/eureka', registryFetchIntervalSeconds: 5 };
  const withTtl = (ttl: string) =>
    springSettingsFrom({ 'eureka.client': eureka, [`${LB}.cache.ttl`]: ttl });

  it('pass in silence while they agree', () => {
    expect(withTtl('5s').warnings).toBeUndefined();
  });

  it('start with a warning when they do not', () => {
    expect(withTtl('1s')).toMatchObject({
      defaults: { refreshIntervalMs: 1000 },
      warnings: [expect.stringMatching(/registryFetchIntervalSeconds .* has no effect: .*cache/)],
    });
  });
});
