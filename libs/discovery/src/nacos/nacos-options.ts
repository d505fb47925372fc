import * as v from 'valibot';
import { type GivenOf, kind, MAX_DELAY_MS } from '../../../base/src/door';
import { connectionEntries, type ConnectionOptions } from '../connection-options';
import { apiUrls } from '../http-api/api-url';

/** The options of `NacosRegistry`. */
export interface NacosOptions extends ConnectionOptions {
  /** `host:port` or URLs of the cluster's nodes: a list, or one comma-separated string. */
  readonly urls: string | readonly string[];
  /** For each URL that has no path of its own. Default `'/nacos'`. */
  readonly contextPath?: string;
  /** Default `'auto'`: whichever of the two each node has. */
  readonly apiVersion?: 'auto' | 'v1' | 'v3';
  /** The namespace's id, not its display name. Default `'public'`. */
  readonly namespace?: string;
  /** The group in which services are looked up and registered. Default `'DEFAULT_GROUP'`. */
  readonly group?: string;
  /** Where this app registers, and what `NacosRule` prefers. Default: its zone, else `'DEFAULT'`. */
  readonly cluster?: string;
  /** Use only instances in these clusters. Default: all. */
  readonly clusters?: readonly string[];
  /** To log in at each URL that has no `user:password@` of its own. Default: no login. */
  readonly username?: string;
  /** The password of `username`. */
  readonly password?: string;
  /** The silence after which this app counts as unhealthy. Default: the server's, 15 s. */
  readonly ttlMs?: number;
}

export const CLUSTER_NAME = /^[A-Za-z\d-]+$/;

const cluster = v.pipe(v.string(), v.regex(CLUSTER_NAME, 'may hold only A-Z a-z 0-9 -'));

const group = v.pipe(
  kind.text,
  v.check((name) => !name.includes('@@'), 'must not hold "@@"'),
);

const contextPath = v.pipe(
  kind.requestPath,
  v.transform((path) => `/${path}/`.replace(/\/+/g, '/').slice(0, -1)),
);

export const nacosOptions = kind.options({
  urls: apiUrls,
  contextPath: v.optional(contextPath, '/nacos'),
  apiVersion: v.optional(kind.oneOf(['auto', 'v1', 'v3']), 'auto'),
  // Spring's settings write the default namespace as an empty one.
  namespace: v.pipe(
    v.optional(v.string(), ''),
    v.transform((id) => id || 'public'),
  ),
  group: v.optional(group, 'DEFAULT_GROUP'),
  cluster: v.optional(cluster),
  clusters: v.optional(v.array(cluster), []),
  username: v.optional(kind.text),
  password: v.optional(v.string()),
  ttlMs: v.optional(kind.numberFrom(1000, MAX_DELAY_MS)),
  ...connectionEntries,
});

export type NacosConfig = GivenOf<typeof nacosOptions>;
