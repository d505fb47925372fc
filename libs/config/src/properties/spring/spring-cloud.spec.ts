import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { readAsSpring, springSettingsFrom } from '../../../../../test/support/properties';
import { LoadBalancerConfigError } from '../../../../base/src/door';
import { CLIENT_KEYS } from './client-keys';
import { REGISTRIES } from './spring-cloud';

const URL = 'http://a:8761/eureka/';
const EUREKA = { 'eureka.client.service-url.defaultZone': URL };
const NACOS = { 'spring.cloud.nacos.discovery.server-addr': 'a:8848' };
const CONSUL = { 'spring.cloud.consul.host': 'a' };
const ZOOKEEPER = { 'spring.cloud.zookeeper.connect-string': 'a:2181' };

const registrationOf = (...sources: object[]) =>
  readAsSpring([{ 'spring.application.name': 'My_Shop' }, ...sources], { register: true }).layer
    .registration as any;
const recordOf = (...sources: object[]) => registrationOf(...sources).record;

afterEach(() => void vi.unstubAllEnvs());

describe('Eureka', () => {
  it.each([
    'eureka.client.serviceUrl.defaultZone',
    'eureka.client.service-url.default-zone',
    'EUREKA_CLIENT_SERVICEURL_DEFAULTZONE',
    'EUREKA_CLIENT_SERVICE_URL_DEFAULTZONE',
  ])('is chosen by %s, over an earlier source', (key) => {
    expect(springSettingsFrom(EUREKA, { [key]: 'http://b/eureka, http://c/eureka' })).toEqual({
      defaults: {},
      registry: { kind: 'eureka', urls: ['http://b/eureka', 'http://c/eureka'] },
    });
  });

  it('takes its options', () => {
    const eureka = {
      client: { 'registry-fetch-interval-seconds': 5, 'eureka-server-read-timeout-seconds': 20 },
      instance: { leaseExpirationDurationInSeconds: 30, leaseRenewalIntervalInSeconds: 2 },
    };
    const approximate = { 'spring.cloud.loadbalancer.eureka.approximate-zone-from-hostname': true };
    expect(springSettingsFrom(EUREKA, { eureka }, approximate)).toEqual({
      defaults: { refreshIntervalMs: 5000 },
      registry: {
        kind: 'eureka',
        urls: [URL],
        timeoutMs: 20_000,
        ttlMs: 30_000,
        renewIntervalMs: 2000,
        approximateZoneFromHostname: true,
      },
    });
  });

  it("asks its region's zones, its own first", () => {
    const client = {
      region: 'eu',
      'availability-zones': { eu: 'one,two,three' },
      'service-url': { one: 'http://one/', two: 'http://two/', defaultZone: URL },
    };
    expect(springSettingsFrom({ eureka: { client } })).toMatchObject({
      zone: 'one',
      registry: { urls: ['http://one/', 'http://two/', URL] },
    });
    expect(
      springSettingsFrom({ eureka: { client, 'instance.metadata-map.zone': 'two' } }),
    ).toMatchObject({ zone: 'two', registry: { urls: ['http://two/', 'http://one/', URL] } });
  });

  it('is only registered in under fetch-registry: false', () => {
    const keys = { ...EUREKA, 'eureka.client.fetch-registry': false };
    expect(springSettingsFrom(keys)).toMatchObject({
      defaults: { registry: false },
      registry: { kind: 'eureka' },
    });
    expect(recordOf(keys).service).toBe('My_Shop');
  });

  it.each([
    [{}, {}],
    [{ appname: 'other' }, { service: 'other', vipAddress: 'My_Shop' }],
    [{ 'virtual-host-name': 'front' }, { vipAddress: 'front' }],
    [{ 'instance-id': '${spring.application.name}:${a:1 2}' }, { id: 'My_Shop:1-2' }],
    [{ hostname: 'h', 'ip-address': '10.0.0.1' }, { host: 'h' }],
    [{ hostname: 'h', 'ip-address': '10.0.0.1', preferIpAddress: true }, { host: '10.0.0.1' }],
    [{ hostname: 'h', 'prefer-ip-address': true }, {}],
    [{ 'non-secure-port': 81, 'secure-port': 82 }, { port: 81 }],
    [
      { 'secure-port': 82, 'secure-port-enabled': true },
      { port: 82, secure: true },
    ],
    [
      { metadataMap: { zone: 'z', weight: 2, 'Git.sha': 'a' } },
      { zone: 'z', weight: 2, metadata: { zone: 'z', weight: '2', 'Git.sha': 'a' } },
    ],
  ])('describes this app by %j', (instance, record) => {
    expect(recordOf(EUREKA, { eureka: { instance } })).toEqual({
      service: 'My_Shop',
      metadata: {},
      ...record,
    });
  });

  it('leaves out a part of the record that cannot be filled in', () => {
    const instance = {
      'instance-id': '${server.port}',
      'metadata-map.version': '@project.version@',
    };
    const sources = [EUREKA, { 'spring.application.name': 'shop', eureka: { instance } }];
    expect(readAsSpring(sources, { register: true }).layer).toMatchObject({
      registration: { record: { service: 'shop', metadata: {} } },
      warnings: [
        expect.stringMatching(/version .* is ignored: holds @project.version@/),
        expect.stringMatching(/instance-id .* is ignored: "server.port" is not set/),
      ],
    });
  });
});

describe('Nacos', () => {
  const nacos = (keys: object) => ({ 'spring.cloud.nacos': keys });

  it('takes its options, some of them from the level above', () => {
    const discovery = {
      username: 'ann',
      namespace: 'dev',
      group: 'G',
      'cluster-name': 'HZ',
      'heart-beat-timeout': 6000,
    };
    const keys = { 'server-addr': 'a,b:1', username: 'bob', password: ' p@ss@ ', discovery };
    expect(springSettingsFrom(nacos(keys))).toEqual({
      defaults: {},
      registry: {
        kind: 'nacos',
        urls: ['a:8848', 'b:1'],
        username: 'ann',
        password: ' p@ss@ ',
        namespace: 'dev',
        group: 'G',
        cluster: 'HZ',
        ttlMs: 6000,
      },
    });
  });

  it('takes quotes off a value, but not off a password', () => {
    const keys = { 'server-addr': '"a:1"', username: "'ann'", password: '"p"' };
    expect(springSettingsFrom(nacos(keys)).registry).toMatchObject({
      urls: ['a:1'],
      username: 'ann',
      password: '"p"',
    });
  });

  it('tells of a damaged password without showing it', () => {
    const withPassword = (password: string) =>
      springSettingsFrom(NACOS, nacos({ username: 'ann', password }));
    expect(() => withPassword('s\uFFFDcret')).toThrow(
      /password \(properties\[1\]\): has characters that are not UTF-8/,
    );
    expect(withPassword('@nacos.secret@').warnings).toEqual([
      expect.stringMatching(
        /^\S+password \S+ looks like a token that Maven has not filled in[^@]*$/,
      ),
    ]);
  });

  it('takes empty values as unset', () => {
    const discovery = { username: '', password: '${NOT_SET:}', namespace: '${NOT_SET:}' };
    expect(springSettingsFrom(NACOS, nacos({ discovery }))).toEqual({
      defaults: {},
      registry: { kind: 'nacos', urls: ['a:8848'] },
    });
  });

  it('describes this app', () => {
    const discovery = { service: 'a', ip: '10.0.0.1', port: -1, weight: 0.5, 'metadata.v': 1 };
    expect(recordOf(NACOS, nacos({ discovery }))).toEqual({
      service: 'a',
      host: '10.0.0.1',
      weight: 0.5,
      metadata: { v: '1' },
    });
  });
});

describe('Consul', () => {
  const consul = (keys: object) => ({ 'spring.cloud.consul': { host: 'a', ...keys } });

  it('takes its options', () => {
    const discovery = {
      tags: ['mine', 'v=1'],
      'default-query-tag': 'theirs',
      'query-passing': false,
      'consistency-mode': 'STALE',
      'instance-zone': 'z',
      heartbeat: { enabled: true, ttl: '10s' },
      'health-check-path': '${NOT_SET}/health',
    };
    const keys = consul({ port: 8501, scheme: 'https', discovery });
    expect(springSettingsFrom(keys, { CONSUL_TOKEN: 't' })).toEqual({
      defaults: {},
      zone: 'z',
      registry: {
        kind: 'consul',
        url: 'https://a:8501',
        token: 't',
        tags: ['theirs'],
        registerTags: ['mine', 'v=1'],
        passingOnly: false,
        allowStale: true,
        ttlMs: 10_000,
      },
    });
  });

  it('gives a service its own tags and datacenter', () => {
    const discovery = { 'server-list-query-tags.users': 'a,b', datacenters: { Users: 'dc2' } };
    expect(springSettingsFrom(consul({ discovery }))).toEqual({
      defaults: {},
      registry: { kind: 'consul', url: 'http://a:8500' },
      users: {
        registry: { kind: 'consul', url: 'http://a:8500', tags: ['a', 'b'], datacenter: 'dc2' },
      },
    });
  });

  it('spells names and ids as Spring does', () => {
    const discovery = { 'instance-id': 'shop:10.0.0.1:80', scheme: 'https', hostname: 'h' };
    expect(recordOf(consul({ discovery }))).toEqual({
      service: 'My-Shop',
      id: 'shop-10-0-0-1-80',
      secure: true,
      host: 'h',
      metadata: {},
    });
  });
});

describe('ZooKeeper', () => {
  it('puts a chroot before the root', () => {
    const keys = {
      'connect-string': 'a:1,b:2/team',
      'session-timeout': '30s',
      'discovery.root': '/s',
    };
    expect(springSettingsFrom({ 'spring.cloud.zookeeper': keys })).toEqual({
      defaults: {},
      registry: {
        kind: 'zookeeper',
        hosts: 'a:1,b:2',
        layout: 'curator',
        root: '/team/s',
        ttlMs: 30_000,
      },
    });
  });

  it('describes this app', () => {
    const keys = { 'instance-id': 'i', 'instance-host': 'h', 'instance-ssl-port': 8443 };
    expect(recordOf(ZOOKEEPER, { 'spring.cloud.zookeeper.discovery': keys })).toEqual({
      service: 'My_Shop',
      id: 'i',
      host: 'h',
      port: 8443,
      secure: true,
      metadata: {},
    });
  });
});

describe('Kubernetes', () => {
  const keys = {
    'spring.cloud.kubernetes.discovery': { namespaces: ['shop'], 'primary-port-name': 'web' },
  };

  it('is chosen in a pod, where nothing is registered', () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '127.0.0.1');
    expect(springSettingsFrom(keys)).toEqual({
      defaults: {},
      registry: { kind: 'kubernetes', namespace: 'shop', port: 'web' },
    });
    expect(registrationOf(keys)).toBeUndefined();
  });

  it("points from Spring's switch for pod labels to ours", () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '127.0.0.1');
    const labels = { 'spring.cloud.kubernetes.discovery.metadata.add-pod-labels': true };
    expect(springSettingsFrom(labels).warnings).toEqual([expect.stringContaining('?podLabels=')]);
  });

  it('needs an address elsewhere', () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '');
    expect(springSettingsFrom(keys)).toEqual({
      defaults: {},
      warnings: [expect.stringContaining('set spring.cloud.kubernetes.client.master-url')],
    });
    const address = { 'spring.cloud.kubernetes.client.master-url': 'http://127.0.0.1:8001' };
    expect(springSettingsFrom(keys, address).registry.url).toBe('http://127.0.0.1:8001');
  });
});

describe('the choice of a registry', () => {
  it('is refused between two, which are both named', () => {
    expect(() => springSettingsFrom({ ...EUREKA, ...CONSUL })).toThrow(
      'spring.cloud.consul.host (properties[0]): names Consul, and ' +
        'eureka.client.service-url.defaultZone (properties[0]) names Eureka. ' +
        'Set eureka.client.enabled or spring.cloud.consul.discovery.enabled to false.',
    );
  });

  it('passes over those that are switched off, unread', () => {
    const off = {
      'eureka.client.service-url.defaultZone': '${NOT_SET}',
      EUREKA_CLIENT_ENABLED: 'false',
      'spring.cloud.consul.discovery.enabled': false,
      'spring.cloud.zookeeper.enabled': false,
    };
    expect(springSettingsFrom({ ...NACOS, ...CONSUL, ...ZOOKEEPER }, off)).toEqual({
      defaults: {},
      registry: { kind: 'nacos', urls: ['a:8848'] },
    });
  });

  it('is none under spring.cloud.discovery.enabled: false', () => {
    const { layer } = readAsSpring([EUREKA, CONSUL, { SPRING_CLOUD_DISCOVERY_ENABLED: 'false' }]);
    expect(layer).toMatchObject({
      discovery: { registry: undefined, origin: 'SPRING_CLOUD_DISCOVERY_ENABLED (properties[2])' },
      warnings: [],
    });
  });

  it('guesses no address', () => {
    expect(springSettingsFrom({ 'eureka.instance.prefer-ip-address': true })).toEqual({
      defaults: {},
      warnings: [expect.stringContaining('set eureka.client.service-url.defaultZone')],
    });
  });

  it('goes to ribbon.registry, while the keys still describe the app', () => {
    const sources = [
      { ...EUREKA, 'eureka.instance.hostname': 'h' },
      { RIBBON_REGISTRY: 'consul://b' },
    ];
    expect(springSettingsFrom(...sources)).toEqual({
      defaults: {},
      registry: { kind: 'consul', url: 'http://b:8500' },
      warnings: [expect.stringMatching(/defaultZone .* RIBBON_REGISTRY .* chooses the registry/)],
    });
    expect(recordOf(...sources).host).toBe('h');
  });

  it('goes to code, with a warning for a key that would have tuned it', () => {
    const warningsOf = (keys: object) => readAsSpring([keys], { hasRegistry: true }).layer.warnings;
    expect(warningsOf({ 'eureka.instance.hostname': 'h' })).toEqual([]);
    expect(warningsOf({ 'eureka.client.registry-fetch-interval-seconds': 5 })).toEqual([
      expect.stringContaining("has no effect: the app's code chooses the registry"),
    ]);
  });

  it('survives the ribbon.eureka.enabled: false of an app that has left Eureka', () => {
    expect(springSettingsFrom({ ...NACOS, 'ribbon.eureka.enabled': false }).defaults).toEqual({});
    expect(springSettingsFrom({ ...EUREKA, 'ribbon.eureka.enabled': false }).defaults).toEqual({
      registry: false,
    });
  });

  it.each([
    [{ 'spring.cloud.nacos.server-addr': '@nacos.server@' }, 'holds @nacos.server@'],
    [{ 'eureka.client.serviceUrl.defaultZone': '${NOT_SET}' }, '"NOT_SET" is not set'],
    [{ 'eureka.client.serviceUrl.defaultZone': 'ftp://ann:hunter2@a' }, 'defaultZone'],
    [{ 'eureka.client.serviceUrl.defaultZone': 'http://ann:hunter2/@a:b' }, 'defaultZone'],
    [{ ...NACOS, 'spring.cloud.nacos.discovery.cluster-name': 'a b' }, /^\S+cluster-name/],
    [{ ...CONSUL, 'spring.cloud.consul.discovery.acl-token': 'hunter2\n2' }, /^\S+acl-token/],
    [{ ...CONSUL, 'spring.cloud.consul.port': 'http' }, /^spring.cloud.consul.port/],
  ])('is refused for %j, by its key and without a password', (keys, problem) => {
    expect(() => springSettingsFrom(keys)).toThrow(problem);
    expect(() => springSettingsFrom(keys)).not.toThrow('hunter2');
  });
});

describe('a key of a registry that sets nothing', () => {
  it.each([
    [EUREKA, 'eureka.client.healthcheck.enabled', true],
    [EUREKA, 'eureka.instance.status-page-url', '${NOT_SET}'],
    [EUREKA, 'eureka.server.my-url', URL],
    [NACOS, 'spring.cloud.nacos.discovery.ephemeral', true],
    [CONSUL, 'spring.cloud.consul.discovery.health-check-interval', '5s'],
  ])('passes in silence where nothing is lost: %j %s', (registry, key, value) => {
    expect(springSettingsFrom(registry, { [key]: value }).warnings).toBeUndefined();
  });

  it.each([
    [EUREKA, 'eureka.instance.port', 80, 'nothing here corresponds'],
    [EUREKA, 'spring.cloud.inetutils.preferred-networks', '10.', 'the address that it listens on'],
    [NACOS, 'spring.cloud.nacos.discovery.ephemeral', false, 'always ephemeral'],
    [NACOS, 'spring.cloud.nacos.discovery.secret-key', 'hunter2', 'cloud keys'],
    [ZOOKEEPER, 'spring.cloud.zookeeper.dependencies.a.path', '/a', '"serviceId"'],
  ])('gets a warning otherwise: %j %s', (registry, key, value, why) => {
    const { warnings } = springSettingsFrom(registry, { [key]: value });
    expect(warnings).toEqual([expect.stringMatching(`^${key} .* has no effect: .*${why}`)]);
    expect(warnings[0]).not.toContain('hunter2');
  });
});

describe('registration', () => {
  it('is never described unless the app asks', () => {
    const { layer } = readAsSpring([EUREKA, { 'spring.application.name': '@artifactId@' }]);
    expect(layer).toMatchObject({ registration: undefined, warnings: [] });
  });

  it.each([
    [EUREKA, 'eureka.client.register-with-eureka'],
    [EUREKA, 'spring.cloud.service-registry.auto-registration.enabled'],
    [NACOS, 'spring.cloud.nacos.discovery.register-enabled'],
    [CONSUL, 'spring.cloud.consul.discovery.register'],
    [ZOOKEEPER, 'spring.cloud.zookeeper.discovery.register'],
  ])('in %j is switched off by %s', (registry, key) => {
    expect(registrationOf(registry, { [key]: false })).toEqual({ off: `${key} (properties[2])` });
  });

  it.each([
    ['', 'needs spring.application.name'],
    ['@artifactId@', 'holds @artifactId@'],
  ])('is refused under the name %j', (name, problem) => {
    expect(() => recordOf(EUREKA, { 'spring.application.name': name })).toThrow(problem);
  });
});

it('any mix of keys and values is read, or refused by the name of a key', () => {
  const ofRegistries = REGISTRIES.flatMap(({ prefix, options, record, switches, metadata }) =>
    [...[options, record].flatMap(Object.values).flatMap(({ keys }) => keys), ...switches]
      .concat(metadata ? [`${metadata}.zone`, `${metadata}.weight`] : [])
      .map((key) => (key.startsWith('/') ? key.slice(1) : `${prefix}.${key}`)),
  );
  const ofClients = Object.keys(CLIENT_KEYS).map((key) =>
    key.replace('<service>', 'users').replace('#', '0').replace('*', 'zone'),
  );
  const values = [
    '',
    'true',
    'false',
    '0',
    '-1',
    '5',
    '1.5',
    '5s',
    '1e99',
    'a b',
    'a,b',
    '${x}',
    '${x:}',
    'http://a:1',
    'health-check',
    'subset',
  ];
  const keys = fc.dictionary(
    fc.constantFrom(...ofRegistries, ...ofClients),
    fc.constantFrom(...values),
    { maxKeys: 4 },
  );
  const property = fc.property(
    fc.constantFrom(EUREKA, NACOS, CONSUL, ZOOKEEPER),
    keys,
    (registry, given) => {
      try {
        registrationOf(registry, given);
      } catch (error) {
        expect(error).toBeInstanceOf(LoadBalancerConfigError);
        expect((error as Error).message).toMatch(/^\S+ \(properties\[\d\]\): /);
        expect((error as Error).message).not.toMatch(/Cannot read|is not a function|NaN/);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
}, 60_000);
