import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { mergePorts, ServicePorts } from './service-ports';

/** `web:3000/http` is the port `web`, at 3000 on the pods, with the `appProtocol` http. */
const sliceWith = (text: string) => ({
  ports: text.split(' ').map((port) => {
    const [name, number, appProtocol] = port.split(/[:/]/);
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
    // A gRPC client asks for the name without a number too.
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
