import * as v from 'valibot';
import { kind, LoadBalancerConfigError, validate } from '../../../base/src/door';
import { connectionEntries, type TlsOptions } from '../connection-options';
import { type Host, hostList } from '../kv/hosts';
import { checkKey } from '../kv/keys';
import {
  type KVLogin,
  type KVRegistryConfig,
  type KVRegistryOptions,
  type KVStoreOptions,
  loginEntries,
  registryEntries,
  ttlMs,
} from '../kv/options';

/** The options of `EtcdKVStore`. */
export interface EtcdOptions extends KVStoreOptions {
  /** A user of etcd's own authentication. Default: none. */
  readonly auth?: KVLogin;
  /** Switches TLS on; `{}` trusts Node's own authorities. Default: on for `https://` hosts. */
  readonly tls?: TlsOptions;
}

/** The options of `EtcdRegistry`. */
export interface EtcdRegistryOptions extends EtcdOptions, KVRegistryOptions {}

export interface EtcdConfig extends Pick<EtcdOptions, 'auth' | 'tls'> {
  readonly hosts: readonly Host[];
  readonly ttlMs: number;
}

const storeEntries = {
  hosts: hostList(2379),
  ttlMs,
  auth: v.optional(kind.options(loginEntries)),
  tls: connectionEntries.tls,
};

const storeSchema = kind.options(storeEntries);

const registrySchema = kind.options({
  ...storeEntries,
  // gRPC targets often have no leading slash, and some have nothing before the service's name.
  ...registryEntries('endpoints', (root) => root === '' || checkKey(root)),
});

export function etcdConfig(given: EtcdOptions): EtcdConfig {
  return withTls(validate(storeSchema, given, 'EtcdKVStore'), 'EtcdKVStore');
}

export function etcdRegistryConfig(given: EtcdRegistryOptions): KVRegistryConfig {
  return withTls(validate(registrySchema, given, 'EtcdRegistry'), 'EtcdRegistry');
}

function withTls<T extends EtcdConfig>(config: T, path: string): T {
  const { hosts, tls = hosts.some(({ secure }) => secure) ? {} : undefined } = config;
  if (tls && hosts.some(({ secure }) => secure === false)) {
    throw new LoadBalancerConfigError(`${path}.hosts`, 'an http:// host cannot be used with TLS');
  }
  if (!tls?.cert !== !tls?.key) {
    throw new LoadBalancerConfigError(`${path}.tls`, 'give "cert" and "key" together');
  }
  return { ...config, tls };
}
