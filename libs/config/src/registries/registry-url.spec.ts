import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { refusal } from '../../../../test/support/properties';
import { RegistryPool } from './registry-pool';
import { parseRegistryUrl } from './registry-url';

describe('a registry as text', () => {
  it.each<[string, object]>([
    ['etcd://a:2379,b:2379', { hosts: ['a:2379', 'b:2379'] }],
    [
      'etcd+https://ann:p%40ss@[::1]:1/shop/?ttlMs=5s&tls.servername=e',
      {
        hosts: ['[::1]:1'],
        root: '/shop',
        auth: { username: 'ann', password: 'p@ss' },
        tls: { servername: 'e' },
        ttlMs: 5000,
      },
    ],
    ['zookeeper://a,b:1/services', { hosts: ['a', 'b:1'], root: '/services' }],
    ['eureka://a', { urls: ['http://a:8761/eureka'] }],
    [
      ' EUREKA+HTTPS://ann:p@ss:1@a,b:1/v2?preferIpAddress=true ',
      {
        urls: ['https://a/v2', 'https://b:1/v2'],
        username: 'ann',
        password: 'p@ss:1',
        preferIpAddress: true,
      },
    ],
    ['consul://a', { url: 'http://a:8500' }],
    [
      'consul://t0ken@a:1?tags=x,y&datacenter=dc2',
      { url: 'http://a:1', token: 't0ken', tags: ['x', 'y'], datacenter: 'dc2' },
    ],
    [
      'nacos://ann:p@a,b?namespace=dev&clusters=HZ',
      {
        urls: ['http://a:8848', 'http://b:8848'],
        username: 'ann',
        password: 'p',
        namespace: 'dev',
        clusters: ['HZ'],
      },
    ],
    ['kubernetes://', {}],
    ['kubernetes://?podLabels=track,acme.io/tier', { podLabels: ['track', 'acme.io/tier'] }],
    ['kubernetes://?namespace=shop&port=web', { namespace: 'shop', port: 'web' }],
    ['kubernetes://127.0.0.1?port=80', { url: 'http://127.0.0.1:8001', port: 80 }],
    ['dns://?port=80', { port: 80 }],
    ['dns://127.0.0.1:8600', { servers: ['127.0.0.1:8600'] }],
  ])('%s gives options that its registry takes', (text, options) => {
    expect(parseRegistryUrl(text).options).toEqual(options);
    expect(new RegistryPool().resolve<never>(text).description).toMatch(
      new RegExp(parseRegistryUrl(text).kind, 'i'),
    );
  });

  it('carries any password that is percent-encoded', () => {
    const property = fc.property(fc.string({ unit: 'grapheme' }), (password) => {
      const { options } = parseRegistryUrl(`nacos://ann:${encodeURIComponent(password)}@a`);
      expect(options.password).toBe(password);
    });
    fc.assert(property, { seed: 1 });
  });

  it('is one object for equal settings', () => {
    const pool = new RegistryPool();
    expect(pool.resolve('consul://a')).toBe(pool.resolve('consul://a:8500/'));
    expect(pool.resolve('consul://a')).not.toBe(pool.resolve('consul://b'));
  });

  it.each([
    ['http://ann:hunter2@a', 'begins with one of etcd://'],
    ['consol://hunter2@a', 'begins with one of etcd://'],
    ['eureka://ann:hunter2/x@a', 'Percent-encode'],
    ['eureka://ann:hunter2#x@a', 'Percent-encode'],
    ['eureka://ann:hunter2?x@a', 'Percent-encode'],
    ['eureka://ann:hunter2', 'expected host:port'],
    ['eureka://ann:hunter2%@a', 'stray %'],
    ['eureka://ann:hunter2@', 'needs a host'],
    ['eureka://ann:hunter2@a:99999', 'urls'],
    ['etcd://ann:hunter2@a?ttl=1', 'Did you mean "ttlMs"'],
    ['nacos://a?password=x&hunter2', 'expected name=value'],
    ['nacos://a?password.x=hunter2', 'password'],
    ['etcd://a?auth=ann:hunter2', 'auth'],
    ['nacos://ann:hunter2@a?ttlMs=soon', '"ttlMs"'],
    ['nacos://ann:hunter2@a?group=a&group=b', 'given twice'],
    ['consul://ann:hunter2@a', 'takes a token'],
    ['consul://hunter2%0A1@a', 'token'],
    ['consul://hunter2@a,b', 'takes one host'],
    ['zookeeper+https://ann:hunter2@a', 'no TLS'],
    ['dns://ann:hunter2@a', 'only name servers'],
  ])('%s is refused with its cause, and without its password', (url, cause) => {
    const message = refusal({ 'ribbon.registry': url });
    expect(message).toMatch(/^ribbon\.registry \(properties\[0\]\): /);
    expect(message).toContain(cause);
    expect(message).not.toContain('hunter2');
  });
});
