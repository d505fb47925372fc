import * as v from 'valibot';
import { kind, MAX_DELAY_MS, type Schema } from '../../../base/src/door';
import { curator } from './layouts/curator';
import { endpoints } from './layouts/endpoints';
import type { Layout } from './layouts/layout';
import { plum } from './layouts/plum';

/** Whose format records have: etcd's gRPC resolver's, Curator's and Spring's, or plum-mesh's. */
export type LayoutName = 'endpoints' | 'curator' | 'plum';

export interface KVLogin {
  /** The name that the store knows the user by. */
  readonly username: string;
  /** It shows in no message. */
  readonly password: string;
}

export interface KVStoreOptions {
  /** `host:port` of each server: a list, or one comma-separated string. */
  readonly hosts: string | readonly string[];
  /** How long ephemeral keys outlast this app's last sign of life. Default 10000. */
  readonly ttlMs?: number;
}

export interface KVRegistryOptions {
  /** The format of the records. Default `'endpoints'` on etcd, `'curator'` on ZooKeeper. */
  readonly layout?: LayoutName;
  /** The key above all services. Default `/services`, or `/config/suniper` for `'plum'`. */
  readonly root?: string;
}

export interface KVRegistryConfig extends KVRegistryOptions {
  readonly layout: LayoutName;
  readonly ttlMs: number;
}

export const LAYOUTS: Readonly<Record<LayoutName, Layout>> = { endpoints, curator, plum };

export const ttlMs: Schema<number> = v.optional(kind.numberFrom(1000, MAX_DELAY_MS), 10_000);

/** @internal */
export const loginEntries = { username: kind.text, password: v.string() };

/** @internal */
export function registryEntries(
  defaultLayout: LayoutName,
  checkRoot: (root: string) => void,
): { layout: Schema<LayoutName>; root: v.OptionalSchema<Schema<string>, undefined> } {
  const root = kind.parsedBy((given: string) => {
    const key = typeof given === 'string' ? given.replace(/(?<=.)\/$/, '') : given;
    checkRoot(key);
    return key;
  });
  return {
    layout: v.optional(kind.oneOf(Object.keys(LAYOUTS) as LayoutName[]), defaultLayout),
    root: v.optional(root),
  };
}
