import { describe, expect, it, vi } from 'vitest';
import { refusal, settingsFrom, writeFile } from '../../../../test/support/properties';
import { resolveClientConfig } from '../options/client-config';
import { readProperties } from './read-properties';

const read = (...sources: (string | object)[]) => readProperties(sources, []);
const defaultsOf = (...ribbon: object[]) => read(...ribbon.map((it) => ({ ribbon: it }))).defaults;

describe('readProperties', () => {
  it('gives an empty layer for no sources', () => {
    const layer = read();
    expect(layer).toMatchObject({
      services: [],
      warnings: [],
      zone: undefined,
      eagerLoad: undefined,
    });
    expect(layer.defaults).toEqual({});
    expect(layer.optionsOf('users')).toBeUndefined();
  });

  it("sorts a Spring application's file by service and leaves the rest alone", () => {
    const file = writeFile(
      'application.properties',
      String.raw`server.port=8080
      app.home=C:\users\me
      app.token=$\{NOT_SET}
      logging.level.com.netflix.ribbon=DEBUG
      logging.level.org.springframework.cloud.netflix.ribbon.SpringClientFactory=DEBUG
      spring.cloud.consul.ribbon.enabled=true
      zuul.ribbonIsolationStrategy=THREAD
      zuul.routes.ribbon.path=/x/**
      demo.ribbon.listOfServers=http://localhost:8081,http://localhost:8082
      Resume-Service.ribbon.NFLoadBalancerRuleClassName=com.netflix.loadbalancer.RandomRule
      ribbon.MaxAutoRetriesNextServer=2
      search.v2.ribbon.retry.statusCodes=503
      ribbon.ribbon.IsSecure=true`,
    );
    expect(settingsFrom(file)).toEqual({
      defaults: { retry: { nextServer: 2 } },
      demo: { listOfServers: ['http://localhost:8081', 'http://localhost:8082'] },
      'resume-service': { rule: 'RandomRule' },
      'search.v2': { retry: { statusCodes: [503] } },
      ribbon: { secure: true },
    });
  });

  it('takes our own options, nested as in code', () => {
    const ribbon = {
      rule: { type: 'ZoneAvoidanceRule', rule: { type: 'PeakEwmaRule', draws: 3 } },
      filter: ['ZoneAffinityServerListFilter', { type: 'ServerListSubsetFilter', size: 5 }],
      ping: { type: 'PingUrl', path: '/health', expectedContent: '200', timeoutMs: 500 },
      partOptions: { ConsistentHashRule: { loadFactor: 1.5 } },
      retry: { statusCodes: [], backoff: { baseMs: 5 }, budget: false },
      circuitBreaker: false,
      match: { 'api.version': '2', Track: 'blue' },
      hedge: { percentile: 95 },
      registry: false,
    };
    expect(defaultsOf(ribbon)).toEqual(ribbon);
  });

  it('takes servers with fields', () => {
    const server = { host: 'a', port: '81', weight: '2', zone: 'z', metadata: { v: 1 } };
    expect(defaultsOf({ listOfServers: [server, 'b:82'] }).listOfServers).toMatchObject([
      { id: 'a:81', weight: 2, zone: 'z', metadata: { v: '1' } },
      { id: 'b:82' },
    ]);
  });

  it('lets a service refine the part that is named for all', () => {
    const ping = { type: 'PingUrl', path: '/all', timeoutMs: 5 };
    const layer = read(
      { 'a.ribbon.ping.path': '/a' },
      { ribbon: { ping: 'DummyPing' } },
      { ribbon: { ping } },
    );
    expect(layer.optionsOf('a')).toEqual({ ping: { ...ping, path: '/a' } });
  });

  it('passes over a heading with nothing under it', () => {
    const file = writeFile(
      'a.yml',
      'a:\n  ribbon:\nribbon:\n  retry:\n  eureka:\n  match:\n  zoneAffinity:\nniws:\n  loadbalancer:',
    );
    expect(settingsFrom(file)).toEqual({ defaults: {} });
  });

  it('treats __proto__ and constructor as text', () => {
    const file = writeFile(
      'a.json',
      '{"__proto__": {"polluted": 1, "ribbon": {"secure": true}}, "ribbon": {"match": {"constructor": "x"}}}',
    );
    const layer = read(file);
    expect(layer.optionsOf('__proto__')).toEqual({ secure: true });
    expect(layer.optionsOf('constructor')).toBeUndefined();
    expect(Object.entries(layer.defaults.match!)).toEqual([['constructor', 'x']]);
    expect(
      read({ 'ribbon.__proto__.polluted': 1, 'ribbon.retry.constructor': 1 }).warnings,
    ).toEqual([expect.stringContaining('unknown key'), expect.stringContaining('unknown key')]);
    expect({}).not.toHaveProperty('polluted');
  });
});

describe('a later source', () => {
  it('wins key by key, under any spelling', () => {
    expect(
      defaultsOf({ MaxAutoRetries: 1, MaxAutoRetriesNextServer: 1 }, { 'retry.nextServer': 5 }),
    ).toEqual({
      retry: { sameServer: 1, nextServer: 5 },
    });
  });

  it('replaces a list whole', () => {
    expect(defaultsOf({ securePorts: [1, 2, 3] }, { 'securePorts[0]': 9 })).toEqual({
      securePorts: [9],
    });
    expect(defaultsOf({ securePorts: [1, 2, 3] }, { securePorts: '' })).toEqual({
      securePorts: [],
    });
    expect(refusal({ 'ribbon.securePorts': '1,2' }, { RIBBON_SECUREPORTS_1: '9' })).toContain(
      'item 0 is missing',
    );
  });

  it("keeps a part's options unless it names another part", () => {
    const ping = { type: 'PingUrl', path: '/a' };
    expect(defaultsOf({ ping }, { 'ping.path': '/b' }).ping).toEqual({ ...ping, path: '/b' });
    expect(defaultsOf({ ping }, { ping: 'PingUrl' }).ping).toEqual(ping);
    expect(defaultsOf({ ping }, { ping: 'DummyPing' }).ping).toBe('DummyPing');
  });

  it('switches an option off and on', () => {
    const retry = { nextServer: 1 };
    expect(defaultsOf({ retry }, { retry: false }).retry).toBe(false);
    expect(defaultsOf({ retry: false }, { retry }).retry).toEqual(retry);
    expect(defaultsOf({ retry }, { retry: false }, { retry: true }).retry).toEqual(retry);
    expect(defaultsOf({ 'eureka.enabled': false }, { 'eureka.enabled': true })).toEqual({});
  });

  it('replaces one way to hedge with the other', () => {
    expect(defaultsOf({ hedge: { afterMs: 5 } }, { hedge: { percentile: 99 } })).toEqual({
      hedge: { percentile: 99 },
    });
  });
});

describe('one option set twice in one source', () => {
  it('is refused under two names with two values', () => {
    expect(refusal({ ribbon: { ReadTimeout: 1, readTimeoutMs: 2 } })).toBe(
      'ribbon.readTimeoutMs (properties[0]): sets the same option as ribbon.ReadTimeout (properties[0]), to another value. Keep one of them.',
    );
    expect(defaultsOf({ ReadTimeout: '1s', readTimeoutMs: 1000 })).toEqual({ readTimeoutMs: 1000 });
  });

  it('takes the last of a repeated key, as Java does, and says so', () => {
    const file = writeFile('a.properties', 'ribbon.securePorts=1,2\nribbon.securePorts=3');
    expect(read(file).defaults).toEqual({ securePorts: [3] });
    expect(read(file).warnings).toEqual([
      `ribbon.securePorts (${file}:1) has no effect: it is set again at ${file}:2`,
    ]);
  });

  it('does not mix the items of a list that is given twice', () => {
    const file = writeFile('a.yml', 'ribbon:\n  securePorts: [1, 2, 3]\n  securePorts: [4]');
    expect(refusal(file)).toContain('one list twice');
    expect(
      refusal({ ribbon: { retryableStatusCodes: '500,502', 'retry.statusCodes': [503] } }),
    ).toContain('one list twice');
  });
});

describe("Ribbon's switches", () => {
  const retriesOff = { 'spring.cloud.loadbalancer.retry.enabled': false };

  it('keep retries off for every service, and say what that leaves idle', () => {
    const layer = read(retriesOff, {
      'a.ribbon.MaxAutoRetries': 1,
      'b.ribbon.retry.statusCodes': 503,
    });
    for (const name of ['a', 'b']) {
      expect(
        resolveClientConfig(name, undefined, [layer.defaults, layer.optionsOf(name)]).retry,
      ).toBe(false);
    }
    expect(layer.warnings).toHaveLength(2);
    expect(layer.warnings[0]).toBe(
      'a.ribbon.MaxAutoRetries (properties[1]) has no effect while spring.cloud.loadbalancer.retry.enabled (properties[0]) is false',
    );
  });

  it('give way to a service that switches the option on itself', () => {
    expect(
      settingsFrom({ ...retriesOff, 'ribbon.MaxAutoRetries': 1, 'a.ribbon.retry': true }),
    ).toEqual({
      defaults: { retry: false },
      a: { retry: { sameServer: 1 } },
    });
  });

  it('prime only where priming is switched on', () => {
    const path = { 'ribbon.PrimeConnectionsURI': '/warm' };
    expect(settingsFrom({ ...path, 'a.ribbon.EnablePrimeConnections': true })).toEqual({
      defaults: {},
      a: { primeConnections: { path: '/warm' } },
    });
    expect(settingsFrom(path)).toEqual({
      defaults: {},
      warnings: [
        'ribbon.PrimeConnectionsURI (properties[0]) has no effect unless EnablePrimeConnections is true',
      ],
    });
  });

  it.each([
    [{ 'eager-load': { enabled: true, clients: 'a, b' } }, ['a', 'b'], 0],
    [{ 'eager-load': { enabled: false, clients: ['a'] } }, false, 1],
    [{ 'eager-load': { clients: ['a'] } }, undefined, 1],
    [{ 'eager-load': { enabled: true } }, true, 0],
    [{ eagerLoad: true }, true, 0],
    [{ eagerLoad: 'a,b' }, ['a', 'b'], 0],
    [{ eagerLoad: ['a', 'b'] }, ['a', 'b'], 0],
  ])('load eagerly as %j says', (ribbon, eagerLoad, warnings) => {
    expect(read({ ribbon }).eagerLoad).toEqual(eagerLoad);
    expect(read({ ribbon }).warnings).toHaveLength(warnings);
  });

  it("warn of a service's key that cannot count", () => {
    const { warnings } = read({
      'b.ribbon.eager-load.enabled': true,
      'ribbon.eureka.enabled': false,
      'a.ribbon.eureka.enabled': true,
    });
    expect(warnings).toEqual([
      expect.stringMatching(/^b.* it is for the whole app/),
      expect.stringMatching(/^a\.ribbon.* while ribbon.eureka.enabled .* is false/),
    ]);
  });
});

describe('ActiveConnectionsLimit', () => {
  const ruleOf = (source: object) => {
    const layer = read(source);
    return resolveClientConfig('a', undefined, [layer.defaults, layer.optionsOf('a')]).rule;
  };

  it("holds under the default rule too, as in Ribbon, and a service's beats the global one", () => {
    const global = { 'niws.loadbalancer.availabilityFilteringRule.activeConnectionsLimit': 9 };
    const limitWith = (own: object) => (ruleOf({ ...global, ...own }) as any).activeRequestLimit;
    expect(ruleOf(global)).toEqual({ type: 'ZoneAvoidanceRule', activeRequestLimit: 9 });
    expect(limitWith({ 'a.ribbon.ActiveConnectionsLimit': 2 })).toBe(2);
    expect(limitWith({ 'a.ribbon.ActiveConnectionsLimit': -1 })).toBe(9);
    expect(limitWith({ 'a.ribbon.rule': 'AvailabilityFilteringRule' })).toBe(9);
  });

  it('does not displace a rule that ZoneAvoidanceRule is given', () => {
    const rule = { type: 'ZoneAvoidanceRule', rule: 'PeakEwmaRule' };
    expect(ruleOf({ 'a.ribbon': { rule, ActiveConnectionsLimit: 2 } })).toMatchObject({
      rule: { type: 'PeakEwmaRule' },
      activeRequestLimit: 2,
    });
  });
});

describe('a key that tunes a part', () => {
  it('warns when the properties choose another part', () => {
    const { warnings } = read({
      'ribbon.NIWSServerListFilterClassName': 'ServerListSubsetFilter',
      'a.ribbon.EnableZoneAffinity': true,
      'a.ribbon.ServerListSubsetFilter.size': 3,
      'b.ribbon': { rule: 'RandomRule', ActiveConnectionsLimit: 5 },
      'c.ribbon': {
        rule: { type: 'RetryRule', rule: 'WeightedResponseTimeRule' },
        ServerWeightTaskTimerInterval: 5,
      },
      'd.ribbon.ServerWeightTaskTimerInterval': 5,
    });
    expect(warnings).toEqual([
      'a.ribbon.EnableZoneAffinity (properties[0]) has no effect: it tunes ZoneAffinityServerListFilter, but the filter is another',
      'b.ribbon.ActiveConnectionsLimit (properties[0]) has no effect: it tunes AvailabilityFilteringRule, but the rule is another',
    ]);
  });
});

describe('the environment', () => {
  it.each([
    'RESUME_SERVICE_RIBBON_READTIMEOUT',
    'RESUMESERVICE_RIBBON_READ_TIMEOUT',
    'resume_service_ribbon_read_timeout_ms',
    'resume-service.ribbon.ReadTimeout',
  ])('reaches resume-service as %s', (name) => {
    expect(read({ [name]: '5' }).optionsOf('resume-service')).toEqual({ readTimeoutMs: 5 });
  });

  it("joins a service's keys from other sources, in order", () => {
    const file = { 'resume-service.ribbon': { ReadTimeout: 1, ping: 'PingUrl' } };
    const variables = {
      RESUMESERVICE_RIBBON_READTIMEOUT: '2',
      RESUME_SERVICE_RIBBON_PING_PATH: '/h',
    };
    const ping = { type: 'PingUrl', path: '/h' };
    expect(settingsFrom(file, variables)).toEqual({
      defaults: {},
      'resume-service': { readTimeoutMs: 2, ping },
    });
    expect(read(variables, file).optionsOf('resume-service')).toEqual({ readTimeoutMs: 1, ping });
  });

  it('keeps services apart whose names differ only by a dash in a file', () => {
    expect(read({ 'a-b.ribbon.secure': true }).optionsOf('ab')).toBeUndefined();
  });

  it('spells lists, nested options and absolute keys', () => {
    expect(
      settingsFrom({
        RIBBON_CLIENT_RIBBON_LISTOFSERVERS_1: 'b:2',
        RIBBON_CLIENT_RIBBON_LISTOFSERVERS_0_HOST: 'a',
        RIBBON_CLIENT_RIBBON_LISTOFSERVERS_0_PORT: '1',
        RIBBON_RETRY_STATUS_CODES: '500, 503',
        RIBBON_MATCH_TRACK: 'Blue',
        RIBBON_ZONE: 'z1',
        RIBBON_READTIMEOUT: '',
        NIWS_LOADBALANCER_RIBBON_CLIENT_CONNECTION_FAILURE_COUNT_THRESHOLD: '7',
      }),
    ).toEqual({
      defaults: { retry: { statusCodes: [500, 503] }, match: { track: 'Blue' } },
      'ribbon-client': { listOfServers: ['a:1', 'b:2'], circuitBreaker: { failureThreshold: 7 } },
      zone: 'z1',
    });
  });

  it('is never stopped by unrelated variables, and never shows their values', () => {
    const names = `RIBBON USE_RIBBON RIBBON_COLOR RIBBON_SECRET RIBBON_ROLE BLUE_RIBBON_API_KEY RIBBON_PORT
      RIBBON_SERVICE_HOST MY_RIBBON_PORT_80_TCP_ADDR npm_package_config_ribbon_timeout SPRING_PROFILES
      RIBBON_FILTER_API_KEY RIBBON_PROVIDERS_TOKEN NIWS_LOADBALANCER_TOKEN BASH_FUNC_ribbon_x%%`;
    for (const name of names.split(/\s+/)) vi.stubEnv(name, 'hunter2 ${');
    const layer = read(process.env);
    vi.unstubAllEnvs();
    expect(layer.defaults).toEqual({});
    expect(layer.services).toEqual([]);
    expect(layer.warnings.join()).toContain('RIBBON_COLOR (process.env) is ignored: unknown key');
    expect(layer.warnings.join()).not.toMatch(/hunter2|npm_|SERVICE_HOST|_TCP/);
  });

  it('is stopped by a slip or a bad value in a variable of ours', () => {
    expect(refusal({ DEMO_RIBBON_LISTOFSERVER: 'a:1' })).toContain('Did you mean "listOfServers"?');
    expect(refusal({ RIBBON_READTIMEOUT: 'soon' })).toContain(
      'RIBBON_READTIMEOUT (properties[0]): expected',
    );
  });
});

describe('a mistake', () => {
  it('is named by its file, line and key, with the nearest spelling', () => {
    const file = writeFile('a.yml', 'server:\n  port: 1\ndemo:\n  ribbon:\n    ReadTimout: 5\n');
    expect(refusal(file)).toBe(
      `demo.ribbon.ReadTimout (${file}:5): unknown key. Did you mean "ReadTimeout"?`,
    );
  });

  it.each([
    ['ribbon.retry.nextServr', 1, 'Did you mean "retry.nextServer"?'],
    ['ribbon.max-auto-retrys', 1, 'Did you mean "MaxAutoRetries"?'],
    ['ribbon.users.listOfServers', 'a', 'Did you mean "users.ribbon.listOfServers"?'],
    ['ribbon.zoneAffinity.maxBlackOutServersPercentage', 1, 'maxBlackOutServesrPercentage'],
    [
      'niws.loadbalancer.a.circuitTripMaxTimeout',
      1,
      '"niws.loadbalancer.a.circuitTripMaxTimeoutSeconds"',
    ],
    ['ribbon.ReadTimeout.x', 1, 'unknown key'],
    ['ribbon.readTimeoutMs', '', 'has no value'],
    ['ribbon.ReadTimeout', -1, 'from 1 to'],
    ['ribbon.MaxAutoRetries', 1.5, 'expected a whole number from 0 to 100, got 1.5'],
    ['ribbon.IsSecure', 'maybe', 'expected true or false'],
    ['ribbon.retry', 'maybe', 'expected true or false'],
    ['ribbon.retryableStatusCodes', '404,foo', 'expected a number'],
    ['ribbon.retryableStatusCodes', '404,42', 'from 100 to 599, got 42'],
    ['ribbon.listOfServers', 'a:1,b:x', '"b:x" is not a server address'],
    ['ribbon.listOfServers', 'http://me:hunter2@a', 'give credentials in'],
    ['ribbon.rule', 'com.netflix.loadbalancer.RandomRul', 'Did you mean "RandomRule"?'],
    ['ribbon.rule', 'com.acme.RandomRule', 'needs a name under "parts"'],
    ['ribbon.rule', 'PingUrl', '"PingUrl" is not known'],
    ['ribbon.rule', 'PredicateBasedRule', 'predicate'],
    ['ribbon.rule', Map, 'which only code can give'],
    ['ribbon.ping.path', '/h', 'a part that has no name here'],
    ['ribbon.providers', 'x', 'can be given only in code'],
    ['ribbon.match', 'x', 'expected keys under it'],
    ['ribbon.hedge', true, 'expected either afterMs or percentile'],
    ['ribbon.eagerLoad', 'a b', 'not a service name'],
    ['a/b.ribbon.secure', true, 'not a service name'],
    ['a.ribbon', 'ReadTimeout:500', 'with the space'],
  ])('%s = %s is refused', (key, value, problem) => {
    const message = refusal({}, { [key]: value });
    expect(message).toContain(`${key} (properties[1]): `);
    expect(message).toContain(problem);
    expect(message).not.toContain('hunter2');
  });

  it('is laid to the key at fault among several', () => {
    expect(refusal({ ribbon: { rule: { type: 'RandomRule', draws: 2 } } })).toMatch(
      /^ribbon.rule.draws .*unknown option/,
    );
    const listOfServers = ['a:1', { host: 'b', port: 0 }];
    expect(refusal({ ribbon: { listOfServers } })).toMatch(
      /^ribbon.listOfServers\[1\] .*port must be/,
    );
  });

  it('in the word "ribbon" gets a warning', () => {
    expect(read({ 'a.ribon.listOfServers': 'a:1' }).warnings).toEqual([
      'a.ribon.listOfServers (properties[0]) is ignored. Did you mean "ribbon"?',
    ]);
  });
});
