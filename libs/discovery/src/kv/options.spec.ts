import { inspect } from 'node:util';
import { EtcdKVStore, EtcdRegistry } from 'nestjs-ribbon/etcd';
import { ZooKeeperKVStore, ZooKeeperRegistry } from 'nestjs-ribbon/zookeeper';
import { describe, expect, it } from 'vitest';
import { LoadBalancerConfigError } from '../../../base/src/validation/config-error';

const hosts = '127.0.0.1:1';
const PEM = '-----BEGIN CERTIFICATE-----';

function refusal(Type: new (options: never) => unknown, options: unknown) {
  try {
    new Type(options as never);
  } catch (error) {
    expect(error).toBeInstanceOf(LoadBalancerConfigError);
    return (error as Error).message;
  }
  throw new Error('The options were accepted');
}

describe.each([
  ['EtcdRegistry', EtcdRegistry, 2379],
  ['EtcdKVStore', EtcdKVStore, 2379],
  ['ZooKeeperRegistry', ZooKeeperRegistry, 2181],
  ['ZooKeeperKVStore', ZooKeeperKVStore, 2181],
] as const)('the options of %s', (name, Type, port) => {
  it('take hosts as a list or a string, with a default port', () => {
    for (const hosts of ['a:1, b,[::1],[::2]:2,', ['a:1/', 'b', '[::1],[::2]:2']]) {
      expect(new Type({ hosts }).description).toContain(
        ` at a:1, b:${port}, [::1]:${port}, [::2]:2`,
      );
    }
  });

  it.each([
    [undefined, ': expected an object'],
    [{}, '.hosts: is required'],
    [{ host: 'a' }, '.host: unknown option. Did you mean "hosts"?'],
    [{ hosts: [] }, '.hosts: must hold at least one'],
    [{ hosts: [1] }, '.hosts: expected host:port, got 1'],
    [{ hosts: 'a:99999' }, '.hosts: port must be from 1 to 65535'],
    [{ hosts: 'a:1/app' }, `.hosts: "a:1/app" has a path; give that as the registry's "root"`],
    [{ hosts, ttlMs: 10 }, '.ttlMs: expected a number from 1000'],
    [{ hosts, auth: { username: 'u' } }, '.auth.password: is required'],
  ])('refuse %j', (options, message) => {
    expect(refusal(Type, options)).toContain(name + message);
  });

  it('never show a password', () => {
    expect(refusal(Type, { hosts: 'u:hunter2,x@a:1' })).not.toContain('hunter2');
    expect(refusal(Type, { hosts, auth: 'u:hunter2' })).not.toContain('hunter2');
    const created = new Type({ hosts, auth: { username: 'u', password: 'hunter2' } });
    expect(inspect(created, { depth: null }) + JSON.stringify(created)).not.toContain('hunter2');
  });
});

it.each([
  [EtcdRegistry, { hosts, layout: 'endpoint' }, 'Did you mean "endpoints"?'],
  [EtcdRegistry, { hosts, root: 1 }, 'root: 1 is not a key'],
  [EtcdRegistry, { hosts: 'https://a,http://b' }, 'an http:// host cannot be used with TLS'],
  [EtcdRegistry, { hosts: 'http://a', tls: {} }, 'an http:// host cannot be used with TLS'],
  [EtcdRegistry, { hosts, tls: { cert: PEM } }, 'give "cert" and "key" together'],
  [EtcdRegistry, { hosts, tls: { ca: 'ca.pem' } }, 'tls.ca: expected the PEM text itself'],
  [EtcdKVStore, { hosts, root: '/a' }, 'root: unknown option'],
  [ZooKeeperRegistry, { hosts, root: 'services' }, 'it must begin with "/"'],
  [ZooKeeperRegistry, { hosts, root: '/a/../b' }, 'it has an empty, "." or ".." part'],
  [ZooKeeperRegistry, { hosts, root: '/🎈' }, 'a character that ZooKeeper forbids'],
  [ZooKeeperRegistry, { hosts: 'http://a' }, 'without a scheme'],
  [ZooKeeperRegistry, { hosts, auth: { username: 'a:b', password: '' } }, 'must not hold a colon'],
])('refuses what one store cannot take (%#)', (Type, options, message) => {
  expect(refusal(Type, options)).toContain(message);
});
