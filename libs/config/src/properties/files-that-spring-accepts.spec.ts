import { afterEach, describe, expect, it, vi } from 'vitest';
import { refusal, settingsFrom, writeFile, writeFiles } from '../../../../test/support/properties';

const yaml = (text: string) => writeFile('application.yml', text);
const only = (warning: string | RegExp) => ({
  defaults: {},
  warnings: [expect.stringMatching(warning)],
});

afterEach(() => void vi.unstubAllEnvs());

describe('without springCloud', () => {
  const SWITCH = /^Spring Cloud's settings take effect only with "springCloud: true"\. Not read: /;

  it.each([
    'eureka.client.serviceUrl.defaultZone',
    'EUREKA_CLIENT_SERVICEURL_DEFAULTZONE',
    'spring.cloud.nacos.discovery.server-addr',
    'spring.cloud.consul.host',
    'spring.cloud.zookeeper.connect-string',
    'spring.cloud.kubernetes.discovery.enabled',
    'spring.cloud.loadbalancer.zone',
    'spring.cloud.discovery.client.simple.instances.users[0].uri',
    'feign.client.config.default.readTimeout',
    'spring.cloud.openfeign.client.config.users.url',
    'spring.config.import',
  ])('%s sets nothing, and the warning names it and the switch', (key) => {
    const settings = settingsFrom({ [key]: '${NOT_SET}' });
    expect(settings).toEqual(only(SWITCH));
    expect(settings.warnings[0]).toContain(key);
  });

  it('there is one warning, however many keys there are', () => {
    const keys = Array.from({ length: 9 }, (_, at) => [`eureka.instance.metadata-map.k${at}`, 1]);
    expect(settingsFrom(Object.fromEntries(keys))).toEqual(only(/k4 \(.*\) and 4 more$/));
  });

  it.each([
    ['eureka.server.enable-self-preservation', 'false'],
    ['spring.cloud.gateway.routes[0].uri', 'lb://users'],
    ['feign.client.config.default.loggerLevel', 'full'],
    ['EUREKA_URL', 'http://a:8761/eureka'],
    ['EUREKA_CLIENT_SERVICE_HOST', '10.0.0.1'],
    ['EUREKA_CLIENT_PORT', 'tcp://10.0.0.1:80'],
  ])('%s is no cause for it', (key, value) => {
    expect(settingsFrom({ [key]: value })).toEqual({ defaults: {} });
  });

  it.each(['application-prod.yml', 'bootstrap.properties'])(
    '%s beside the file is named',
    (name) => {
      const path = writeFiles({
        'application.yml': 'spring.profiles.active: prod',
        'application-dev.yml': 'ribbon.ReadTimeout: 1',
        [name]: 'ribbon.ReadTimeout: 2',
      });
      expect(settingsFrom(path('application.yml'))).toEqual(only(`Not read: ${path(name)}$`));
      expect(settingsFrom(path('application.yml'), path(name)).warnings).toBeUndefined();
    },
  );

  it('SPRING_APPLICATION_JSON is named, if the environment is a source', () => {
    vi.stubEnv('SPRING_APPLICATION_JSON', '{"ribbon":{"ReadTimeout":1}}');
    expect(settingsFrom(process.env)).toEqual(only(/Not read: SPRING_APPLICATION_JSON/));
    expect(settingsFrom(yaml('a: b'))).toEqual({ defaults: {} });
  });

  it("the file's order still decides among old profile documents, with a warning", () => {
    const file = yaml(
      'spring.profiles: a\nribbon.ReadTimeout: 1\n---\nspring.profiles.active: a\nribbon.ReadTimeout: 2',
    );
    expect(settingsFrom(file)).toEqual({
      defaults: { readTimeoutMs: 2 },
      warnings: [expect.stringContaining(`the order of the profiles in ${file}`)],
    });
  });
});

describe('an unknown key under ribbon', () => {
  it.each([
    'jhipster.ribbon.display-on-active-profiles',
    'ribbon.SocketTimeout',
    'acme.ribbon.isolation.enabled',
    'ribbon.color',
    'ribbon.hystrix.enabled',
    'niws.loadbalancer.somethingElse',
  ])('%s gets a warning without a hint', (key) => {
    expect(settingsFrom({ [key]: 'dev' })).toEqual(only(/is ignored: unknown key$/));
  });

  it.each([
    ['ribbon.ReadTimout', 'ReadTimeout'],
    ['ribbon.ConnectionTimeout', undefined],
    ['users.ribbon.listOfServer', 'listOfServers'],
    ['ribbon.MaxAutoRetriesNextServers', 'MaxAutoRetriesNextServer'],
    ['USERS_RIBBON_LISTOFSERVER', 'listOfServers'],
  ])('%s stops start-up only as a slip of %s', (key, meant) => {
    if (meant) expect(refusal({ [key]: 1 })).toContain(`Did you mean "${meant}"?`);
    else expect(settingsFrom({ [key]: 1 })).toEqual(only(/is ignored: .*"ConnectTimeout"/));
  });
});

it('a key is named whole though its service has a port, but not with a value in it', () => {
  expect(refusal({ 'localhost:3001.ribbon.ReadTimout': 1 })).toMatch(
    /^localhost:3001\.ribbon\.ReadTimout \(/,
  );
  expect(settingsFrom({ 'localhost:3001.ribbon.password:hunter2': 1 })).toEqual(
    only(/^localhost:3001\.ribbon\.password:\.\.\. /),
  );
});

describe("somebody else's key", () => {
  it.each([
    ['logging.level.com.acme.ribbon.rule', 'DEBUG'],
    ['logging.level.ribbon.ping', 'DEBUG'],
    ['LOGGING_LEVEL_COM_ACME_RIBBON_RULE', 'DEBUG'],
    ['zuul.routes.ribbon.serviceId', 'users'],
    ['npm_package_config_ribbon_rule', 'x'],
    ['USERS_RIBBON_PORT', 'tcp://10.0.0.1:80'],
    ['RIBBON_PORT', 'tcp://10.0.0.1:80'],
  ])('%s is passed over', (key, value) => {
    expect(settingsFrom({ [key]: value })).toEqual({ defaults: {} });
  });

  it('so are the variables of a Kubernetes Service named ribbon-match', () => {
    const variables = {
      RIBBON_MATCH_SERVICE_HOST: '10.0.0.1',
      RIBBON_MATCH_SERVICE_PORT: '80',
      RIBBON_MATCH_SERVICE_PORT_HTTP: '80',
      RIBBON_MATCH_PORT: 'tcp://10.0.0.1:80',
      RIBBON_MATCH_PORT_80_TCP: 'tcp://10.0.0.1:80',
      RIBBON_MATCH_PORT_80_TCP_ADDR: '10.0.0.1',
      RIBBON_MATCH_PORT_80_TCP_PORT: '80',
      RIBBON_MATCH_PORT_80_TCP_PROTO: 'tcp',
    };
    expect(settingsFrom({ ...variables, RIBBON_MATCH_TRACK: 'blue' })).toEqual({
      defaults: { match: { track: 'blue' } },
    });
  });

  it.each(['registry.example/acme', 'https://registry.example'])(
    'RIBBON_REGISTRY=%s gets a warning',
    (RIBBON_REGISTRY) => {
      expect(settingsFrom({ RIBBON_REGISTRY })).toEqual(only('not the URL of a service registry'));
    },
  );
});

describe('a ribbon block that has slipped under another heading', () => {
  it.each(['spring.ribbon', 'spring.cloud.ribbon', 'feign.client.ribbon'])(
    '%s makes no service',
    (heading) => {
      expect(settingsFrom({ [`${heading}.ReadTimeout`]: 1 })).toEqual(only('at the top level'));
    },
  );

  it('counts, with a warning, where the heading may be a service', () => {
    expect(settingsFrom({ 'zuul.ribbon.ReadTimeout': 1 })).toEqual({
      ...only('only for a service named "zuul"'),
      zuul: { readTimeoutMs: 1 },
    });
  });
});

describe('a token that Maven has not filled in', () => {
  it('is named among the profiles', () => {
    expect(settingsFrom(yaml('spring:\n  profiles:\n    active: @profileActive@'))).toEqual(
      only('holds @profileActive@, a token that Maven has not filled in'),
    );
  });

  it.each([
    ['a.properties', 'users.ribbon.listOfServers=@users.host@:8080'],
    ['a.yml', 'users.ribbon.listOfServers: @users.host@:8080'],
    ['a.yml', 'ribbon.ReadTimeout: ${timeout}\ntimeout: "@users.host@"'],
  ])('is named in %s: %s', (name, text) => {
    expect(refusal(writeFile(name, text))).toContain('holds @users.host@, a token that Maven');
  });
});

describe('a spelling that Ribbon passes over', () => {
  it('keeps working, with a warning where it repeats a POST', () => {
    expect(settingsFrom({ 'ribbon.okToRetryOnAllOperations': true })).toEqual({
      defaults: { retry: { allMethods: true } },
      warnings: [expect.stringMatching(/POST may be sent again.*"OkToRetryOnAllOperations"/)],
    });
    expect(settingsFrom({ 'ribbon.okToRetryOnAllOperations': false }).warnings).toBeUndefined();
  });

  it.each([[{ ReadTimeout: 1, 'read-timeout': 2 }], [{ readTimeout: 2, ReadTimeout: 1 }]])(
    "gives way to Ribbon's own in %j",
    (ribbon) => {
      expect(settingsFrom({ ribbon })).toEqual({
        defaults: { readTimeoutMs: 1 },
        warnings: [expect.stringContaining('has no effect: ribbon.ReadTimeout')],
      });
    },
  );
});

describe('YAML that SnakeYAML accepts', () => {
  it.each([
    ['a list closed at the indentation of its key', 'app:\n  list: [\n    a,\n    b\n  ]'],
    ['a list that is not indented', 'app:\n  list: [\n  a, "b]",\nc ] # note'],
    ['a map closed in the first column', 'app:\n  map: {\n    a: 1\n}'],
    ['a list within an item', 'app:\n  - list: [\n    a\n  ]'],
    ['a double-quoted value continued', 'app:\n  sql: "select \\"a\\"\nfrom b"'],
    ['a single-quoted value continued', "app:\n  sql: 'it''s\n  b'"],
    ['a comment that touches a quote', 'app:\n  a: "a"#b'],
    ['a comment that touches a bracket', 'app:\n  a: [a]#b'],
    ['a stray quote in a block before one', 'x: |\n  "a\n  b: [\ny: it\'s\napp:\n  a: "a"#b'],
  ])('loads with %s, and keeps its line numbers', (_, text) => {
    const file = yaml(`${text}\nribbon:\n  ReadTimeout: 5\n  color: red\n`);
    expect(settingsFrom(file)).toEqual({
      defaults: { readTimeoutMs: 5 },
      warnings: [expect.stringContaining(`${file}:${text.split('\n').length + 3})`)],
    });
  });

  it('gives our own keys their values', () => {
    const text = 'ribbon:\n  listOfServers: [\n    a:1,\n  "b:2"\n  ]\n  zone: "east\none"#note';
    expect(settingsFrom(yaml(text))).toEqual({
      defaults: { listOfServers: ['a:1', 'b:2'] },
      zone: 'east one',
    });
  });

  it.each(['a: [b\nribbon.ReadTimeout: 5', 'a: "b\nribbon.ReadTimeout: 5'])(
    'does not include %j, which is never closed',
    (text) => expect(refusal(yaml(text))).toMatch(/application\.yml:\d/),
  );
});

describe('a placeholder', () => {
  const zoneOf = (zone: string, rest = {}) => settingsFrom({ 'ribbon.zone': zone, ...rest }).zone;

  it('may have a placeholder in its name', () => {
    const hosts = { env: 'prod', 'hosts.prod': 'p', 'hosts.dev': 'd' };
    expect(zoneOf('${hosts.${env}:x}', hosts)).toBe('p');
    expect(zoneOf('${hosts.${stage:dev}:x}', hosts)).toBe('d');
    expect(zoneOf('${hosts.${stage:test}:x}', hosts)).toBe('x');
  });

  it.each([
    ['${random.value}', /^[\da-f]{32}$/],
    ['${random.uuid}', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/],
    ['${random.int}', /^\d+$/],
    ['${random.long}', /^\d+$/],
    ['${random.int(3)}', /^[012]$/],
    ['${random.int[7,9]}', /^[78]$/],
    ['${a:${b:${random.int(5,6)}}}', /^5$/],
    ['${spring.cloud.client.ip-address}', /^127\.0\.0\.1$/],
    ['${spring.cloud.client.ipAddress}', /^127\.0\.0\.1$/],
    ['${spring.cloud.client.hostname}', /^[\w.-]+$/],
  ])("%s is Spring's own", (placeholder, value) => {
    expect(zoneOf(placeholder)).toMatch(value);
  });
});

it('a ConfigMap manifest is named as the cause', () => {
  const file = yaml(
    'apiVersion: v1\nkind: ConfigMap\ndata:\n  ribbon.ReadTimeout: "5"\n  application.yml: |\n    ribbon.ReadTimeout: 5',
  );
  expect(settingsFrom(file)).toEqual(only('ConfigMap manifest, which is not read'));
});

describe("a value of Ribbon's", () => {
  it('0 for a timeout means no limit', () => {
    expect(settingsFrom({ ribbon: { ReadTimeout: 0, ConnectTimeout: 0 } })).toEqual({
      defaults: { readTimeoutMs: 2 ** 31 - 1, connectTimeoutMs: 2 ** 31 - 1 },
    });
  });

  it.each([
    ['ribbon.DeploymentContextBasedVipAddresses', 'users.example:7001', '"vipAddresses" option'],
    [
      'ribbon.NIWSServerListFilterClassName',
      'org.springframework.cloud.consul.discovery.HealthServiceServerListFilter',
      'the Consul registry itself leaves out',
    ],
    ['zuul.ribbon.eager-load.enabled', 'true', "the clients of Zuul's routes"],
    ['ribbon.zookeeper.enabled', 'false', 'ribbon.registry switches any registry off'],
    ['ribbon.ReadTimeout', '', 'it has no value'],
    ['ribbon.NFLoadBalancerRuleClassName', '${RULE:}', 'it has no value'],
  ])('%s=%s gets a true warning', (key, value, why) => {
    expect(settingsFrom({ [key]: value })).toEqual(only(why));
  });
});

describe('JSON', () => {
  it('in cp932 is refused for its encoding', () => {
    // The second byte of this character is a backslash.
    const bytes = Buffer.from('{\n"name": "\x95\x5c",\n"ribbon": {}\n}', 'latin1');
    expect(refusal(writeFile('a.json', bytes))).toMatch(/a\.json:2: .*not UTF-8/);
  });

  it.each([
    ['{\n"a": 1,\n}', 3, 'trailing commas'],
    ['{\n// note\n"a": 1\n}', 2, 'comments'],
    ['{\n"a": 1,\n"b": secret\n}', 3, 'bare words'],
    ['{\n"a": [1,\n2\n', 3, 'ends too soon'],
  ])('%j is refused at line %i', (text, line, problem) => {
    const message = refusal(writeFile('a.json', text));
    expect(message).toMatch(new RegExp(`a\\.json:${line}: .*${problem}`));
    expect(message).not.toContain('secret');
  });
});
