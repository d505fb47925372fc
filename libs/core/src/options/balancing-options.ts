import * as v from 'valibot';
import {
  byDefault,
  type ConfigOf,
  kind,
  type OptionsOf,
  quote,
  type Schema,
} from '../../../base/src/door';
import { createServers } from '../servers/server';
import { retry } from './retry-options';
import { lanes, routes } from './routing-options';

const BREAKER_OPTIONS = {
  /** Transport failures in a row that open it. Default 3. */
  failureThreshold: byDefault(3, kind.integerFrom(1)),
  /** 5xx answers in a row that open it. Default 5. */
  statusFailureThreshold: byDefault(5, kind.integerFrom(1)),
  /** How long it stays open at first. This doubles with each failed trial. Default 10000. */
  baseMs: byDefault(10_000, kind.positiveMilliseconds),
  /** The longest it stays open. Default 30000. */
  maxMs: byDefault(30_000, kind.positiveMilliseconds),
  /** With no healthy server, rejects at once instead of trying a sick one. Default false. */
  failFast: kind.boolean,
};

const HEDGE_OPTIONS = {
  /** Sends the copy after this time. No default. */
  afterMs: kind.milliseconds,
  /** Sends it after this percentile of recent calls, from 50 to 99.9. No default. */
  percentile: kind.numberFrom(50, 99.9),
};

type Hedge<K extends keyof typeof HEDGE_OPTIONS> = Required<
  OptionsOf<Pick<typeof HEDGE_OPTIONS, K>>
>;

const eitherDelay = v.pipe(
  kind.group(HEDGE_OPTIONS),
  v.check(
    ({ afterMs, percentile }) => (afterMs === undefined) !== (percentile === undefined),
    'expected either afterMs or percentile',
  ),
) as Schema<Hedge<'afterMs'> | Hedge<'percentile'>>;

/** One address, or several with commas between them. */
const addresses = kind.value(
  kind.parsedBy((given: unknown): string => {
    if (typeof given !== 'string') throw new TypeError(`expected "host:port", got ${quote(given)}`);
    createServers(given);
    return given;
  }),
);

/** The options of a balancer that are plain values. */
export const BALANCING_OPTIONS = {
  /** How long the first call waits for the first list. Default 5000. */
  firstListTimeoutMs: byDefault(5000, kind.milliseconds),
  /** The polling period. A watched list is also read again this often. Default 30000. */
  refreshIntervalMs: byDefault(30_000, kind.positiveMilliseconds),
  /**
   * Keeps calling servers that a registry may have forgotten, while they answer. `false` believes
   * every list at once. Default: on, except for a deploy or a registry that cannot forget.
   */
  keepDroppedServers: kind.boolean,
  /** The time between rounds of pings. Default 10000. */
  pingIntervalMs: byDefault(10_000, kind.positiveMilliseconds),
  /** How many servers are pinged at once. 1 pings them in turn. Default 16. */
  pingConcurrency: byDefault(16, kind.integerFrom(1)),
  /** `true` calls every server by https. `false` stops `securePorts` from doing so. Default: as the server says. */
  secure: kind.boolean,
  /** Ports that mean https for a server that names no scheme. Default 443 and 8443. */
  securePorts: byDefault([443, 8443], kind.listOf(kind.port)),
  /** A limit for each attempt. Default: axios's `timeout`. */
  readTimeoutMs: kind.timeLimit,
  /** A limit for the whole call, waits included. Default: none. */
  deadlineMs: kind.timeLimit,
  /**
   * Tries a failed call on other servers, where that is safe. `false` makes one attempt.
   * Default: up to two more servers.
   * @example
   * retry: { nextServer: 1, statusCodes: [503], backoff: { baseMs: 50 } }
   */
  retry: byDefault({}, retry),
  /** Leaves a failing server alone for a time. `false` never does. Default on. */
  circuitBreaker: byDefault({}, kind.switchable(BREAKER_OPTIONS)),
  /**
   * Passes over a server that is slow, frozen or failing by the measure of its peers, and lets calls
   * leave a zone that cannot keep up. Default on, unless `circuitBreaker` is `false`.
   */
  outlierDetection: kind.boolean,
  /** Holds calls back while the whole service is timing out. Default on. */
  overloadProtection: kind.boolean,
  /**
   * Servers that get no call, whatever their health: `host:port`, or `host` for all its ports. Default: none.
   * @example
   * client.reconfigure('users', { exclude: ['10.0.0.5:8080'] })
   */
  exclude: kind.oneOrMore(addresses),
  /** Only servers with this metadata. Default: all servers. */
  match: kind.metadata,
  /** Like `match`, but falls back to the other servers when none that fits can take the call. Default: none. */
  prefer: kind.metadata,
  /**
   * Request options by route. The first entry that fits a call wins. Default: none.
   * @example
   * routes: [{ route: 'GET /exports/*', readTimeoutMs: 60_000 }, { route: 'POST /search', safe: true }]
   */
  routes,
  /**
   * Keeps calls to the servers of their lane, such as a canary release. Default off.
   * @example
   * lanes: { key: 'track', default: 'stable', split: { canary: 5 } }
   */
  lanes,
  /** The time over which a new server's share of calls ramps up. Default off. */
  slowStartMs: kind.milliseconds,
  /** Sends a second copy of a slow idempotent call. Default off. */
  hedge: kind.written(kind.orFalse(eitherDelay), { kind: 'choice', fields: HEDGE_OPTIONS }),
};

export type BalancingConfig = ConfigOf<typeof BALANCING_OPTIONS>;
export type BreakerConfig = ConfigOf<typeof BREAKER_OPTIONS>;
export type HedgeConfig = ConfigOf<typeof HEDGE_OPTIONS>;

export function detectsOutliers({ outlierDetection, circuitBreaker }: BalancingConfig): boolean {
  return outlierDetection ?? circuitBreaker !== false;
}
