import * as v from 'valibot';
import { type GivenOf, kind, MAX_DELAY_MS } from '../../../base/src/door';
import { connectionEntries, type ConnectionOptions } from '../connection-options';
import { apiUrl } from '../http-api/api-url';
import { token } from '../http-api/credential';

/** The options of `ConsulRegistry`. */
export interface ConsulOptions extends ConnectionOptions {
  /** One agent, such as `http://localhost:8500`. A registration lives on that agent alone. */
  readonly url: string;
  /** The ACL token. Default: none, as is an empty one. */
  readonly token?: string;
  /** Where services are looked up. Default: the agent's own. */
  readonly datacenter?: string;
  /** Use only instances that have all of these tags. Default: none are needed. */
  readonly tags?: readonly string[];
  /** `false` also uses instances with a check in warning, at their warning weight. Default true. */
  readonly passingOnly?: boolean;
  /** Let any Consul server answer, not only the leader. Default false. */
  readonly allowStale?: boolean;
  /** How long a blocking query may be held. Default 55000. */
  readonly waitMs?: number;
  /** After a burst of two, a service's blocking queries start this far apart. Default 1000. */
  readonly minIntervalMs?: number;
  /** The tags of this app's record. Default: none. */
  readonly registerTags?: readonly string[];
  /** The TTL of this app's check, which is passed three times as often. Default 30000. */
  readonly ttlMs?: number;
}

const MAX_WAIT_MS = 600_000;

export const consulOptions = kind.options({
  url: apiUrl,
  token: v.optional(token),
  datacenter: v.optional(kind.text),
  tags: v.optional(v.array(kind.text), []),
  passingOnly: v.optional(v.boolean(), true),
  allowStale: v.optional(v.boolean(), false),
  // Under the 60 s after which proxies commonly cut a silent connection, Consul's jitter included.
  waitMs: v.optional(kind.numberFrom(1, MAX_WAIT_MS), 55_000),
  minIntervalMs: v.optional(kind.positiveMilliseconds, 1000),
  registerTags: v.optional(v.array(kind.text), []),
  ttlMs: v.optional(kind.numberFrom(1000, MAX_DELAY_MS), 30_000),
  ...connectionEntries,
});

export type ConsulConfig = GivenOf<typeof consulOptions>;
