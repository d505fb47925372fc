import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  endpointSlice,
  NOT_READY,
  pod,
  TERMINATING,
} from '../../../../test/support/stand-ins/kubernetes';
import { type SliceConfig, SliceSet } from './slice-set';

const slice = (endpoints: unknown, fields?: object) => endpointSlice('users', endpoints, fields);

const CONFIG = { addressType: 'IPv4', port: { name: '', targets: [] } };

function read(slices: any[], config: Partial<SliceConfig> = {}) {
  const warnings: string[] = [];
  const set = new SliceSet({ ...CONFIG, ...config }, (message) => warnings.push(message));
  for (const each of slices) set.update(each);
  const servers = set.servers();
  return { servers, hosts: servers.map(({ host }) => host), warnings };
}

it('carries the zone, and the names of node and pod', () => {
  expect(read([slice([pod(1, { zone: 'east', nodeName: 'node-1' })])]).servers).toEqual([
    {
      id: '127.0.0.1:8080',
      host: '127.0.0.1',
      port: 8080,
      zone: 'east',
      weight: 1,
      metadata: { 'kubernetes.node': 'node-1', 'kubernetes.pod': 'pod-1' },
    },
  ]);
});

describe('conditions', () => {
  const GOING = { conditions: { ready: false, serving: false, terminating: true } };

  it('let ready endpoints serve, and those that say nothing', () => {
    const unset = [pod(2, { conditions: {} }), pod(3, { conditions: undefined })];
    const published = pod(6, { conditions: { ready: true, serving: true, terminating: true } });
    const { hosts } = read([
      slice([pod(1), ...unset, pod(4, NOT_READY), pod(5, TERMINATING), published]),
    ]);
    expect(hosts).toEqual(['127.0.0.1', '127.0.0.2', '127.0.0.3']);
  });

  it('take an unset "serving" for true', () => {
    const conditions = { ready: false, terminating: true };
    expect(read([slice([pod(1, { conditions })])]).hosts).toEqual(['127.0.0.1']);
  });

  it('let terminating ones serve only while no slice has a ready one', () => {
    const last = slice([pod(1, TERMINATING), pod(2, GOING), pod(3, NOT_READY)]);
    expect(read([last]).hosts).toEqual(['127.0.0.1']);
    expect(read([last, slice([pod(4)], { suffix: 'b' })]).hosts).toEqual(['127.0.0.4']);
  });
});

describe('a dual-stack pod', () => {
  const v4 = slice([pod(1)]);
  const v6 = slice([pod(1, { addresses: ['::1'] }), pod(2, { addresses: ['::2'] })], {
    suffix: 'b',
    addressType: 'IPv6',
  });

  it.each([
    ['IPv4', ['127.0.0.1', '::2']],
    ['IPv6', ['::1', '::2']],
  ])('counts once, at its address of the family %s', (addressType, expected) => {
    expect(read([v4, v6], { addressType }).hosts).toEqual(expected);
    expect(read([v6, v4], { addressType }).hosts).toEqual(expected);
  });
});

it('has the pods of its present slices, each once, whatever changes have led there', () => {
  const pods = fc.uniqueArray(fc.integer({ min: 1, max: 5 }));
  const changes = fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.option(pods)));
  const property = fc.property(changes, (steps) => {
    const set = new SliceSet(CONFIG, () => {});
    for (const [suffix, numbers] of steps) {
      const changed = slice(
        numbers?.map((n) => pod(n)),
        { suffix },
      );
      if (numbers) set.update(changed);
      else set.delete(changed);
    }
    const present = new Set([...new Map(steps).values()].flatMap((numbers) => numbers ?? []));
    const hosts = set.servers().map(({ host }) => host);
    expect(hosts.sort()).toEqual([...present].map((n) => `127.0.0.${n}`).sort());
  });
  fc.assert(property, { seed: 1 });
});

describe('the port', () => {
  const PORTS = {
    http: { name: 'http', port: 80 },
    https: { name: 'https', port: 443 },
    web: { name: 'web', port: 8443, appProtocol: 'https' },
    metrics: { name: 'metrics', port: 9090 },
    udp: { name: 'dns', port: 53, protocol: 'UDP' },
  };
  const withPorts = (names: string, suffix = 'a', n = 1) =>
    slice([pod(n)], { suffix, ports: names.match(/\w+/g)?.map((name) => PORTS[name]) ?? null });

  const named = (name: string) => ({ name, targets: [] });

  it.each([
    ['metrics http', named('http'), 80, undefined],
    ['metrics https', named('https'), 443, true],
    ['web', named('web'), 8443, true],
    ['http https', 443, 443, true],
    ['', 3000, 3000, undefined],
  ])('among "%s" for %j is %d', (names, wanted, port, secure) => {
    const { servers, warnings } = read([withPorts(names)], { port: wanted });
    expect([servers[0]!.port, servers[0]!.secure, warnings]).toEqual([port, secure, []]);
  });

  it.each([
    ['http', 'grpc', 'it has no port named "grpc", only "http" (80)'],
    ['udp', 'dns', 'it has no TCP port; set "port" to a number'],
  ])('among "%s" for %s is an error', (names, name, message) => {
    expect(() => read([withPorts(names)], { port: named(name) })).toThrow(message);
  });

  it('may still lack its name in an older slice', () => {
    const { servers } = read([slice([pod(1)])], { port: { name: 'web', targets: [8080] } });
    expect(servers).toMatchObject([{ port: 8080 }]);
  });

  it("may be a number that no slice has, with a warning, as it may be the Service's", () => {
    const { servers, warnings } = read([withPorts('metrics')], { port: 80 });
    expect(servers).toMatchObject([{ port: 80 }]);
    expect(warnings).toEqual([expect.stringContaining('none of their ports: "metrics" (9090)')]);
  });

  it('may be missing from the older pods of a rollout', () => {
    const slices = [withPorts('metrics'), withPorts('http', 'b', 2)];
    const { hosts, warnings } = read(slices, { port: named('http') });
    expect([hosts, warnings.length]).toEqual([['127.0.0.2'], 1]);
  });
});

describe('bad records', () => {
  it('are skipped with a warning, and the slice of a Service without pods is none', () => {
    const { hosts, warnings } = read([
      slice([pod(1), pod(2, { addresses: [] })]),
      slice('x', { suffix: 'b' }),
      slice(null, { suffix: 'c', ports: null }),
    ]);
    expect(hosts).toEqual(['127.0.0.1']);
    expect(warnings).toEqual([
      expect.stringContaining('Skipped an endpoint of the EndpointSlice "users-a": host must be'),
      'Skipped the EndpointSlice "users-b": its endpoints are not a list',
    ]);
  });

  it('of any shape never cost the good ones', () => {
    const anything = fc.jsonValue({ maxDepth: 2 });
    const keys = ['addresses', 'conditions', 'nodeName', 'targetRef', 'zone'];
    const endpoint = fc.dictionary(fc.constantFrom(...keys), anything);
    const damage = fc.record(
      { ports: anything, endpoints: fc.oneof(anything, fc.array(endpoint)), metadata: anything },
      { requiredKeys: [] },
    );
    const property = fc.property(damage, (fields) => {
      const damaged = { ...slice([pod(2)], { suffix: 'b' }), ...fields };
      expect(read([damaged, slice([pod(1)])]).hosts).toContain('127.0.0.1');
    });
    fc.assert(property, { seed: 1 });
  });
});
