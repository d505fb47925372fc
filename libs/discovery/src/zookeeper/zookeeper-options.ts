import * as v from 'valibot';
import { kind, validate } from '../../../base/src/door';
import { type Host, hostList } from '../kv/hosts';
import {
  type KVLogin,
  type KVRegistryConfig,
  type KVRegistryOptions,
  type KVStoreOptions,
  loginEntries,
  registryEntries,
  ttlMs,
} from '../kv/options';
import { checkPath } from './paths';

/** The options of `ZooKeeperKVStore`. */
export interface ZooKeeperOptions extends KVStoreOptions {
  /** Digest authentication: only this user can change the nodes that we create. Default: none. */
  readonly auth?: KVLogin & {
    /** Whether clients without these credentials may read those nodes. Default true. */
    readonly worldReadable?: boolean;
  };
}

/** The options of `ZooKeeperRegistry`. */
export interface ZooKeeperRegistryOptions extends ZooKeeperOptions, KVRegistryOptions {}

export interface ZooKeeperConfig extends Pick<ZooKeeperOptions, 'auth'> {
  readonly hosts: readonly Host[];
  readonly ttlMs: number;
}

const storeEntries = {
  hosts: v.pipe(
    hostList(2181),
    v.check(
      (hosts) => hosts.every(({ secure }) => secure === undefined),
      'write host:port, without a scheme',
    ),
  ),
  ttlMs,
  auth: v.optional(
    kind.options({
      ...loginEntries,
      username: v.pipe(loginEntries.username, v.excludes(':', 'must not hold a colon')),
      worldReadable: v.optional(v.boolean()),
    }),
  ),
};

const storeSchema = kind.options(storeEntries);
const registrySchema = kind.options({ ...storeEntries, ...registryEntries('curator', checkPath) });

export function zooKeeperConfig(given: ZooKeeperOptions): ZooKeeperConfig {
  return validate(storeSchema, given, 'ZooKeeperKVStore');
}

export function zooKeeperRegistryConfig(given: ZooKeeperRegistryOptions): KVRegistryConfig {
  return validate(registrySchema, given, 'ZooKeeperRegistry');
}
