import { describe, expect, it } from 'vitest';
import {
  readAsSpring,
  refusal,
  settingsFrom,
  springSettingsFrom,
  writeFile,
} from '../../../../../test/support/properties';

const EUREKA = { 'eureka.client.service-url.defaultZone': 'http://a:8761/eureka/' };
const NACOS = { 'spring.cloud.nacos.server-addr': 'a:8848' };
const CONSUL = { 'spring.cloud.consul.host': 'a' };
const PASSWORD = { 'spring.cloud.nacos.password': 'hunter2' };

describe.each(['${NOT_SET}', '@not.filled@', '{cipher}AQA'])('the value %s', (value) => {
  it.each([
    [EUREKA, 'eureka.instance.lease-expiration-duration-in-seconds'],
    [EUREKA, 'eureka.client.registry-fetch-interval-seconds'],
    [CONSUL, 'spring.cloud.consul.discovery.instance-zone'],
    [NACOS, 'spring.cloud.nacos.discovery.cluster-name'],
    [NACOS, 'feign.client.config.default.read-timeout'],
    [NACOS, 'spring.cloud.loadbalancer.zone'],
    [NACOS, 'ribbon.ReadTimeout'],
  ])('is left out where a default will do: %j %s', (registry, key) => {
    expect(springSettingsFrom(registry, { [key]: value })).toEqual({
      ...springSettingsFrom(registry),
      warnings: [expect.stringMatching(`^${key} \\S+ is ignored: `)],
    });
  });

  it.each([
    ['spring.cloud.nacos.discovery.server-addr', 'SPRING_CLOUD_NACOS_DISCOVERY_SERVER_ADDR'],
    ['spring.cloud.nacos.discovery.namespace', 'SPRING_CLOUD_NACOS_DISCOVERY_NAMESPACE'],
    ['feign.client.config.user-api.url', 'FEIGN_CLIENT_CONFIG_USER_API_URL'],
    [
      'spring.cloud.discovery.client.simple.instances.a[0].uri',
      'SPRING_CLOUD_DISCOVERY_CLIENT_SIMPLE_INSTANCES_A_0_URI',
    ],
    ['user-api.ribbon.listOfServers[0]', 'USER_API_RIBBON_LISTOFSERVERS_0'],
  ])('stops start-up in %s, until %s overrides it', (key, variable) => {
    const cure = value.startsWith('$')
      ? '"NOT_SET" is not set'
      : `set ${variable} with process.env`;
    expect(() => springSettingsFrom(NACOS, { [key]: value })).toThrow(cure);
    expect(springSettingsFrom(NACOS, { [key]: value }, { [variable]: 'b:1' })).toEqual(
      springSettingsFrom(NACOS, { [key]: 'b:1' }),
    );
  });

  it.each([
    [NACOS, 'spring.cloud.nacos.discovery.username', 'spring.cloud.nacos.username'],
    [CONSUL, 'spring.cloud.consul.discovery.acl-token', 'spring.cloud.consul.token'],
  ])('does no harm in a key that another hides: %j %s', (registry, key, hidden) => {
    const keys = { ...registry, [key]: 'ann', ...(registry === NACOS && PASSWORD) };
    expect(springSettingsFrom(keys, { [hidden]: value })).toEqual(springSettingsFrom(keys));
  });

  it("stays as it is written in one of Consul's tags", () => {
    const tags = { 'spring.cloud.consul.discovery.tags': ['team=${team:shop}', value] };
    expect(springSettingsFrom(CONSUL, tags)).toMatchObject({
      registry: { registerTags: ['team=shop', value] },
      warnings: [expect.stringMatching(/tags\[1\] \S+ is kept as it is written/)],
    });
  });
});

it('the other placeholders of a tag that is kept are filled in', () => {
  const tags = { 'spring.cloud.consul.discovery.tags': 'a=${a},version=${build.version}', a: 1 };
  expect(springSettingsFrom(CONSUL, tags).registry.registerTags).toEqual([
    'a=1',
    'version=${build.version}',
  ]);
});

it.each([
  [{ ...NACOS, 'spring.cloud.nacos': { username: 'ann', password: '{cipher}hunter2' } }],
  [{ ...NACOS, 'spring.cloud.nacos': { username: 'ann', password: '${a}' }, a: 'ENC(hunter2=)' }],
  [{ ...CONSUL, 'spring.cloud.consul.discovery.acl-token': 'ENC(hunter2)' }],
  [{ 'eureka.client.service-url.defaultZone': 'http://ann:${a}@a/eureka', a: '{cipher}hunter2' }],
])('an encrypted login gets a warning that does not show it: %j', (keys) => {
  const { registry, warnings } = springSettingsFrom(keys);
  expect(registry).toBeDefined();
  expect(warnings).toEqual([expect.stringMatching(/is encrypted.* set [A-Z_]+ with process.env/)]);
  expect(warnings[0]).not.toContain('hunter2');
});

describe('a file that Spring Boot starts on', () => {
  it.each([
    ['yml', 'ribbon.ReadTimout: 5', 'Did you mean "ReadTimeout"'],
    ['yml', 'ribbon.users.listOfServers: a:1', 'Did you mean "users.ribbon.listOfServers"'],
    ['yml', 'ribbon:\n  ReadTimeout:5', 'with the space'],
    ['yml', 'ribbon.NFLoadBalancerRuleClassName: com.acme.GrayRule', 'needs a name under "parts"'],
    ['yml', 'ribbon.MaxAutoRetries: -1', 'got -1'],
    ['yml', 'ribbon.ReadTimeout=5', 'expected keys with values'],
    ['properties', 'ribbon.ReadTimeout=5 # ms', 'expected'],
    ['properties', 'home=C:\\app\\\nribbon.ReadTimeout=5', 'ends in a backslash'],
    ['yml', 'spring.profiles.active: ${NOT_SET}\n---\nspring.profiles: a', 'is not set'],
    ['yml', 'spring.profiles: "default, !default"\nribbon.zone: a', 'ambiguous'],
  ])('stops start-up only without springCloud: %s %j', (ending, text, problem) => {
    const file = writeFile(`application.${ending}`, text);
    expect(refusal(file)).toContain(problem);
    expect(springSettingsFrom(file)).toEqual({
      defaults: {},
      warnings: [expect.stringMatching(`application.${ending}:\\d\\)? is ignored: .*${problem}`)],
    });
  });

  it.each([
    ['users.ribbon.NIWSServerListClassName', 'com.acme.OwnList'],
    ['users.ribbon.IsSecure', 'perhaps'],
    ['users.ribbon.rule', 'TenantRul'],
  ])('still stops it by %s=%s', (key, value) => {
    expect(() => springSettingsFrom({ [key]: value })).toThrow(key);
  });

  it('may have an unset placeholder in a key that a later source overrides', () => {
    const sources = [{ 'ribbon.ReadTimeout': '${NOT_SET}' }, { RIBBON_READ_TIMEOUT: '5' }];
    expect(settingsFrom(...sources)).toEqual({ defaults: { readTimeoutMs: 5 } });
  });

  it.each([
    [{ username: 'ann', password: '${NOT_SET:}' }, 'username'],
    [{ password: 'hunter2' }, 'password'],
  ])('may have half a login: %j', (login, key) => {
    expect(springSettingsFrom(NACOS, { 'spring.cloud.nacos': login })).toEqual({
      ...springSettingsFrom(NACOS),
      warnings: [
        `spring.cloud.nacos.${key} (properties[1]) has no effect: a login needs a username and a password`,
      ],
    });
  });

  it.each([['https://a:1/api, b:2/api/v1, c:3/'], [['https://a:1/api', 'b:2', 'c:3/']]])(
    'may give a server a path, as Ribbon drops it: %j',
    (servers) => {
      const keys = { 'users.ribbon.listOfServers': servers };
      expect(refusal(keys)).toMatch(/^users\.ribbon\.listOfServers.*has no path/);
      expect(springSettingsFrom(keys)).toEqual({
        defaults: {},
        users: { listOfServers: ['https://a:1', 'b:2', 'c:3'] },
        warnings: [expect.stringMatching(/^The path in users\.ribbon\.listOfServers.* is ignored/)],
      });
    },
  );

  it("may leave a service's datacenter empty", () => {
    const keys = { 'spring.cloud.consul.discovery.datacenters.users': '${NOT_SET:}' };
    expect(springSettingsFrom(CONSUL, keys).users.registry).toEqual({
      kind: 'consul',
      url: 'http://a:8500',
    });
  });

  it('may name a second registry whose keys are only for its config store', () => {
    const config = { 'spring.cloud.nacos.config.file-extension': 'yml' };
    expect(springSettingsFrom({ ...NACOS, ...config, ...EUREKA })).toMatchObject({
      registry: { kind: 'eureka' },
      warnings: [expect.stringContaining('names a config store')],
    });
  });
});

describe('no setting is lost in silence:', () => {
  it.each([
    ['eureka.client.fetch-registry', false, true],
    ['spring.cloud.loadbalancer.nacos.enabled', true, false],
    ['spring.cloud.loadbalancer.configurations', 'health-check', 'weighted'],
    ['feign.client.config.users.url', 'http://a:1', ''],
  ])('a later source takes %s=%s back', (key, earlier, later) => {
    expect(springSettingsFrom(EUREKA, { [key]: earlier }, { [key]: later })).toEqual(
      springSettingsFrom(EUREKA, { [key]: later }),
    );
  });

  it.each(['feign', 'spring.cloud.openfeign'])(
    '%s.client.default-config names the defaults',
    (root) => {
      const config = { shared: { readTimeout: 5 }, default: { connectTimeout: 6 } };
      expect(
        springSettingsFrom({ [`${root}.client`]: { 'default-config': 'shared', config } }),
      ).toEqual({
        defaults: { readTimeoutMs: 5 },
        warnings: [expect.stringMatching(/default.connectTimeout .* names "shared" in its place/)],
      });
    },
  );

  it.each([
    ['feign.httpclient.connection-timeout', 'Set feign.client.config.default.connect-timeout'],
    ['spring.cloud.openfeign.httpclient.ok-http.read-timeout', 'or read-timeout'],
    ['spring.http.client.read-timeout', 'Set ribbon.ConnectTimeout or ReadTimeout'],
    ['spring.cloud.gateway.httpclient.response-timeout', 'Set ribbon.ConnectTimeout or Read'],
    ['spring.cloud.gateway.httpclient.connect-timeout', "the gateway's routes only"],
    ['SPRING_CLOUD_GATEWAY_SERVER_WEBFLUX_HTTPCLIENT_RESPONSE_TIMEOUT', "the gateway's routes"],
    ['spring.cloud.gateway.routes[1].metadata.response-timeout', "the gateway's routes only"],
    ['spring.cloud.gateway.mvc.http-client.readTimeout', "the gateway's routes only"],
    ['feign.client.config.default.url', 'only for one client'],
    ['spring.cloud.polaris.address', 'that registry client'],
    ['eureka.vipAddress', 'no address is guessed'],
  ])('%s gets a warning', (key, why) => {
    expect(springSettingsFrom({ [key]: 'a:1' })).toEqual({
      defaults: {},
      warnings: [expect.stringContaining(why)],
    });
  });

  it("the VIP is Spring's name for the app even where code chooses the registry", () => {
    const keys = { 'spring.application.name': 'orders', 'eureka.instance.appname': 'shop-orders' };
    expect(readAsSpring([keys], { register: true, hasRegistry: true }).layer).toMatchObject({
      registration: { record: { service: 'shop-orders', vipAddress: 'orders' } },
      warnings: [],
    });
  });
});
