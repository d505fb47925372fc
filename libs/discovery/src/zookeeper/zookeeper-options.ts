import * as v from 'valibot';
import { options, validate } from '../../../base/src/door';
import { type Host, hostList } from '../kv/hosts';
import {
  type KVRegistryOptions,
  type KVRegistrySettings,
  type KVStoreOptions,
  loginEntries,
  registryEntries,
  ttlMs,
} from '../kv/options';
import { checkPath } from './paths';

export interface ZooKeeperOptions extends KVStoreOptions {
  /** Digest authentication. Only this user can then change the nodes that we create. */
  readonly auth?: {
    readonly username: string;
    readonly password: string;
    /** Whether clients without these credentials may read those nodes. Default true. */
    readonly worldReadable?: boolean;
  };
}

export interface ZooKeeperRegistryOptions extends ZooKeeperOptions, KVRegistryOptions {}

export interface ZooKeeperSettings extends Pick<ZooKeeperOptions, 'auth'> {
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
    options({
      ...loginEntries,
      username: v.pipe(loginEntries.username, v.excludes(':', 'must not hold a colon')),
      worldReadable: v.optional(v.boolean()),
    }),
  ),
};

const storeSchema = options(storeEntries);
const registrySchema = options({ ...storeEntries, ...registryEntries('curator', checkPath) });

export function zooKeeperSettings(given: ZooKeeperOptions): ZooKeeperSettings {
  return validate(storeSchema, given, 'ZooKeeperKVStore');
}

export function zooKeeperRegistrySettings(given: ZooKeeperRegistryOptions): KVRegistrySettings {
  return validate(registrySchema, given, 'ZooKeeperRegistry');
}
