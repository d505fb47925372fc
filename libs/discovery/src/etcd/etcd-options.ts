import * as v from 'valibot';
import { LoadBalancerConfigError, options, validate } from '../../../base/src/door';
import { connectionEntries, type TlsOptions } from '../connection-options';
import { type Host, hostList } from '../kv/hosts';
import { checkKey } from '../kv/keys';
import {
  type KVRegistryOptions,
  type KVRegistrySettings,
  type KVStoreOptions,
  loginEntries,
  registryEntries,
  ttlMs,
} from '../kv/options';

export interface EtcdOptions extends KVStoreOptions {
  /** A user of etcd's own authentication. */
  readonly auth?: { readonly username: string; readonly password: string };
  /** Switches TLS on, as `https://` hosts do. `{}` trusts Node's own certificate authorities. */
  readonly tls?: TlsOptions;
}

export interface EtcdRegistryOptions extends EtcdOptions, KVRegistryOptions {}

export interface EtcdSettings extends Pick<EtcdOptions, 'auth' | 'tls'> {
  readonly hosts: readonly Host[];
  readonly ttlMs: number;
}

const storeEntries = {
  hosts: hostList(2379),
  ttlMs,
  auth: v.optional(options(loginEntries)),
  tls: connectionEntries.tls,
};

const storeSchema = options(storeEntries);

const registrySchema = options({
  ...storeEntries,
  // gRPC targets often have no leading slash, and some have nothing before the service's name.
  ...registryEntries('endpoints', (root) => root === '' || checkKey(root)),
});

export function etcdSettings(given: EtcdOptions): EtcdSettings {
  return withTls(validate(storeSchema, given, 'EtcdKVStore'), 'EtcdKVStore');
}

export function etcdRegistrySettings(given: EtcdRegistryOptions): KVRegistrySettings {
  return withTls(validate(registrySchema, given, 'EtcdRegistry'), 'EtcdRegistry');
}

function withTls<T extends EtcdSettings>(settings: T, path: string): T {
  const { hosts, tls = hosts.some(({ secure }) => secure) ? {} : undefined } = settings;
  if (tls && hosts.some(({ secure }) => secure === false)) {
    throw new LoadBalancerConfigError(`${path}.hosts`, 'an http:// host cannot be used with TLS');
  }
  if (!tls?.cert !== !tls?.key) {
    throw new LoadBalancerConfigError(`${path}.tls`, 'give "cert" and "key" together');
  }
  return { ...settings, tls };
}
