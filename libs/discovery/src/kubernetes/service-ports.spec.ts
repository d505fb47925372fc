import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mergePorts } from './ports';
import { ServicePorts } from './service-ports';

/** `web:3000/http` is the port `web`, at 3000 on the pods, with the `appProtocol` http. */
const sliceWith = (text: string) => ({
  ports: text.split(' ').map((port) => {
    const [, name, number, appProtocol] = /(.*):(\d+)(?:\/(.*))?/.exec(port)!;
    return { name, port: Number(number), appProtocol };
  }),
});

function service(slices: string, exposed?: Record<number, string>) {
  const ports = new ServicePorts();
  const names = new Map(Object.entries(exposed ?? {}).map(([number, name]) => [+number, name]));
  const set = (text: string) =>
    ports.update(mergePorts(text.split(', ').map(sliceWith)), { names, isComplete: !!exposed });
  set(slices);
  /** The name of the port that a URL's calls reach. */
  function reach(url: string) {
    const [scheme, port] = url.split(':');
    const secure = scheme === 'https';
    const number = (port || secure) && ports.otherThanDefault({ port: +(port ?? 443), secure });
    return ports.choose(number || undefined)?.name;
  }
  return { set, reach };
}

describe('from the slices alone', () => {
  it.each([
    ['web:3000', 'http:8080', 'web'],
    ['web:3000', 'https', 'web'],
    ['metrics:9100 http:3000', 'http', 'http'],
    ['metrics:9100 http:3000', 'http:80', 'http'],
    ['metrics:9100 http:3000', 'https', 'http'],
    ['metrics:9100 https:3443', 'http', 'https'],
    ['metrics:9100/http http:3000', 'http', 'http'],
    ['http:3000 admin:3001', 'http:3001', 'admin'],
    ['http:3000 admin:3001', 'http:9090', undefined],
    ['web:3000 metrics:9100', 'http:3000', 'web'],
    ['web:3000 metrics:9100', 'http', undefined],
    ['web:3000 http-metrics:9100', 'http', undefined],
    ['web:80 metrics:9100', 'http', 'web'],
    ['http:3000 https:3443', 'http', 'http'],
    ['http:3000 https:3443', 'https', 'https'],
    ['http:3000 https:3443', 'http:8080', 'http'],
    ['http:3000 https:3443', 'https:8443', 'https'],
    ['http:3000 tls:3443/https', 'https', 'tls'],
    ['web:3000 grpc:5000', 'http:8080', 'web'],
    ['http:3000 grpc:5000', 'https:8443', 'http'],
    ['http:3000 metrics:9100', 'https:8443', undefined],
    ['https:3443 metrics:9100', 'http:8443', undefined],
    ['grpc:5000 metrics:9100', 'http', undefined],
    ['api:5000/grpc metrics:9100', 'http', undefined],
    ['http-web:3000/http metrics:9100', 'http', 'http-web'],
    ['a:3000/http b:3001/http', 'http', undefined],
    ['http:3000 metrics:9100, metrics:9100', 'http', 'http'],
    [':3000, web:3000', 'http', 'web'],
  ])('%s, called by %s, gives %s', (slices, url, name) => {
    expect(service(slices).reach(url)).toBe(name);
  });
});

describe("with the Service's own numbers", () => {
  it.each([
    ['http:8080 admin:9090', { 80: 'http', 8080: 'admin' }, 'http:8080', 'admin'],
    ['http:3000 admin:3001', { 80: 'http', 9090: 'admin' }, 'http:3001', 'admin'],
    ['web:3000 metrics:9100', { 80: 'web', 9100: 'metrics' }, 'http', 'web'],
    ['web:3000 tls:3443', { 80: 'web', 443: 'tls' }, 'https', 'tls'],
    ['http:3000', { 80: 'http', 9090: 'admin' }, 'http:9090', 'admin'],
    ['http:3000', { 80: 'http' }, 'http:8080', 'http'],
    ['http:3000 https:3443', { 80: 'http', 443: 'https' }, 'http:8080', undefined],
  ])('%s behind %j, called by %s, gives %s', (slices, exposed, url, name) => {
    expect(service(slices, exposed).reach(url)).toBe(name);
  });
});

/** Ports as `service` takes them, of a Service whose numbers the app may or may not read. */
function known(slices: string, exposed: Record<number, string>, facts: object) {
  const ports = new ServicePorts();
  const names = new Map(Object.entries(exposed).map(([number, name]) => [+number, name]));
  const set = (text: string) =>
    ports.update(mergePorts(text ? [sliceWith(text)] : []), { names, isComplete: true, ...facts });
  set(slices);
  const warnings: string[] = [];
  /** The number at which a URL's calls reach the pods. */
  function reach(port?: number, isAlias = false) {
    const warn = (message: string) => warnings.push(message);
    const number = port && ports.otherThanDefault({ port, secure: port === 443, isAlias }, warn);
    return ports.choose(number)?.targets[0];
  }
  return { ports, set, reach, warnings };
}

const WITHHELD = { isComplete: false, isWithheld: true };

describe('a headless Service', () => {
  it.each([
    ['', {}, 5432, 5432],
    ['', {}, 443, 443],
    ['', {}, undefined, 80],
    ['http:3000', { 8080: 'http' }, 9000, 9000],
    ['http:3000 admin:3001', { 8080: 'http' }, 9000, 9000],
    ['http:3000', { 8080: 'http' }, 8080, 3000],
    ['http:3000', { 8080: 'http' }, 3000, 3000],
    ['http:3000', { 8080: 'http' }, undefined, 3000],
  ])('with "%s" behind %j, called on %s, gives %d', (slices, exposed, port, reached) => {
    const { reach, warnings } = known(slices, exposed, { isHeadless: true });
    expect([reach(port), warnings]).toEqual([reached, []]);
  });

  it("leaves an alias's number aside, unless it has no port of its own", () => {
    expect(known('http:3000', {}, { isHeadless: true }).reach(9000, true)).toBe(3000);
    expect(known('', {}, { isHeadless: true }).reach(9000, true)).toBe(9000);
  });

  it('that cannot be read may declare any number, which a warning says', () => {
    const { reach, warnings } = known('http:3000', {}, { ...WITHHELD, isHeadless: true });
    expect([reach(3000), reach(), warnings]).toEqual([3000, 3000, []]);
    expect([reach(9000), warnings]).toEqual([3000, [expect.stringContaining('port 9000')]]);
  });
});

describe('a number that the app may not look up', () => {
  it.each([
    ['http:3000 metrics:9100', {}, WITHHELD, 3000],
    ['https:3443 metrics:9100', {}, WITHHELD, 3443],
    ['web:80 metrics:9100', {}, WITHHELD, undefined],
    ['http:3000 https:3443 metrics:9100', {}, WITHHELD, undefined],
    ['http:3000 metrics:9100', { 80: 'http' }, WITHHELD, undefined],
    ['http:3000 metrics:9100', {}, { isComplete: false }, undefined],
  ])('among %s, of which %j is known, and %j, gives %s', (slices, exposed, facts, reached) => {
    const { reach, warnings } = known(slices, exposed, facts);
    expect([reach(8080), reach(8080)]).toEqual([reached, reached]);
    expect(warnings).toHaveLength(reached ? 1 : 0);
  });
});

describe('a client without a URL', () => {
  it.each([
    ['grpc', 'http:3000 grpc:5000', {}, 5000],
    ['grpc', 'http:3000 grpc:5000', { 80: 'http', 81: 'grpc' }, 81],
    ['grpc', 'http:3000 api:5000/grpc', {}, 5000],
    ['grpc', 'http:3000 api:5000/kubernetes.io/h2c', {}, 5000],
    ['grpc', 'http:3000 grpc-web:5001 grpc-api:5000', {}, 5000],
    ['grpc', 'grpc:5000 metrics:9100', {}, 5000],
    ['grpc', 'grpc:5000', {}, undefined],
    ['grpc', 'http:3000 metrics:9100', {}, undefined],
    ['tcp', 'http:3000 grpc:5000 tcp:4000', {}, 4000],
    ['tcp', 'http:3000 grpc:5000', {}, undefined],
  ] as const)(
    'for %s, among %s behind %j, adds %s to the name',
    (protocol, slices, exposed, it) => {
      expect(known(slices, exposed, {}).ports.forProtocol(protocol)).toBe(it);
    },
  );

  it('chooses once there are pods, and keeps its choice', () => {
    const { ports, set } = known('', {}, {});
    expect(ports.forProtocol('grpc')).toBeUndefined();
    set('http:3000 api:5000/grpc');
    expect(ports.forProtocol('grpc')).toBe(5000);
    set('http:3000 api:5000/grpc grpc:6000');
    expect(ports.forProtocol('grpc')).toBe(5000);
  });
});

describe('a choice', () => {
  it.each([
    [':3000', 'metrics:9100 web:3000', 'web'],
    ['web:3000', 'api:3000 metrics:9100', 'api'],
    ['web:3000', 'api:4000', 'api'],
    ['http:3000 metrics:9100', 'metrics:9100', undefined],
    ['http:3000 grpc:5000', 'grpc:5000', undefined],
  ])('among %s becomes, among %s, %s', (before, after, name) => {
    const { set, reach } = service(before);
    expect(reach('http')).toBeDefined();
    set(after);
    expect(reach('http')).toBe(name);
  });

  it('is kept whatever ports are added', () => {
    const all = [
      'http:3000',
      'https:3443',
      'web:80',
      'admin:8080/http',
      'grpc:5000',
      'tls:443/https',
    ];
    const url = fc.constantFrom('http', 'https', 'http:80', 'http:8080', 'https:8443', 'http:3000');
    const order = fc.shuffledSubarray(all, { minLength: 2 });
    const property = fc.property(order, url, (ports, called) => {
      const { set, reach } = service(ports[0]);
      const first = reach(called);
      for (let count = 2; count <= ports.length; count++) {
        set(ports.slice(0, count).join(' '));
        expect(reach(called)).toBe(first);
      }
    });
    fc.assert(property, { seed: 1 });
  });
});
