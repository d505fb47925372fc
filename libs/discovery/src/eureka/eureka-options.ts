import * as v from 'valibot';
import { isRecord, type GivenOf, kind, MAX_DELAY_MS } from '../../../base/src/door';
import { connectionEntries, type ConnectionOptions } from '../connection-options';
import { apiUrls } from '../http-api/api-url';

/** The options of `EurekaRegistry`. */
export interface EurekaOptions extends ConnectionOptions {
  /** Service URLs such as `http://localhost:8761/eureka`: a list, or one comma-separated string. */
  readonly urls: string | readonly string[];
  /** For basic authentication, at each URL without a `user:password@`. Default: none. */
  readonly username?: string;
  /** The password of `username`. */
  readonly password?: string;
  /** What a service's name is to Eureka. Default `'application'`. */
  readonly lookupBy?: 'application' | 'vip' | 'secureVip';
  /** By service: VIPs to look up, of which the first with servers is used. Default: its name. */
  readonly vipAddresses?: Readonly<Record<string, string | readonly string[]>>;
  /** Call an instance at its `ipAddr`, not its `hostName`. Default false. */
  readonly preferIpAddress?: boolean;
  /** Where the metadata names no zone, take the host name after its first dot. Default false. */
  readonly approximateZoneFromHostname?: boolean;
  /** The lease of this app's record, which is renewed three times as often. Default 90000. */
  readonly ttlMs?: number;
  /** Renews the lease more often than that. Default: a third of `ttlMs`. */
  readonly renewIntervalMs?: number;
}

const vips = v.pipe(
  v.union([v.string(), v.array(v.string())]),
  v.transform((list) => [list].flat().flatMap((item) => item.match(/[^\s,]+/g) ?? [])),
  v.minLength(1, 'must hold at least one VIP address'),
);

const vipsByService = v.pipe(
  kind.satisfying<object>('an object with VIP addresses by service name', isRecord),
  v.transform((value) => ({ ...value })),
  v.record(v.pipe(v.string(), v.toLowerCase()), vips),
  v.transform((value) => new Map(Object.entries(value))),
);

export const eurekaOptions = kind.options({
  urls: apiUrls,
  username: v.optional(kind.text),
  password: v.optional(v.string()),
  lookupBy: v.optional(kind.oneOf(['application', 'vip', 'secureVip']), 'application'),
  vipAddresses: v.optional(vipsByService, {}),
  preferIpAddress: v.optional(v.boolean(), false),
  approximateZoneFromHostname: v.optional(v.boolean(), false),
  ttlMs: v.optional(kind.numberFrom(1000, MAX_DELAY_MS), 90_000),
  renewIntervalMs: v.optional(kind.numberFrom(1000, MAX_DELAY_MS)),
  ...connectionEntries,
});

export type EurekaConfig = GivenOf<typeof eurekaOptions>;
