import { isIP } from 'node:net';
import * as v from 'valibot';
import { type GivenOf, kind, MAX_DELAY_MS, quote } from '../../../base/src/door';

/** The options of `DnsRegistry`. */
export interface DnsOptions {
  /** With a port, A and AAAA records are looked up. Default: none, for SRV records. */
  readonly port?: number;
  /** The full name to look up, such as `'{service}.shop.svc.cluster.local'`. Default `'{service}'`. */
  readonly name?: string;
  /** Use only addresses of this IP version. Default: both. */
  readonly family?: 4 | 6;
  /** Also list SRV targets of a later priority, for `SrvPriorityFilter`. Default false. */
  readonly includeBackups?: boolean;
  /** Name servers, each an IP address with or without a port. Default: the system's. */
  readonly servers?: readonly string[];
  /** How long a name server has before it is asked a second time. Default 1000. */
  readonly timeoutMs?: number;
  /** A shorter TTL counts as this. Default 1000. */
  readonly minTtlMs?: number;
  /** The TTL of an answer without records, as Node does not tell the real one. Default 5000. */
  readonly emptyTtlMs?: number;
}

const name = v.pipe(
  v.string(),
  v.regex(/^(\{service\}|[\w.-])+$/, 'expected a DNS name, in which {service} is filled in'),
);

export const dnsOptions = kind.options({
  port: v.optional(kind.port),
  name: v.optional(name, '{service}'),
  family: v.optional(v.picklist([4, 6])),
  includeBackups: v.optional(v.boolean(), false),
  servers: v.optional(
    v.pipe(v.array(kind.parsedBy(checkNameServer)), v.minLength(1, 'must not be empty')),
  ),
  timeoutMs: v.optional(kind.integerFrom(1, MAX_DELAY_MS), 1000),
  minTtlMs: v.optional(kind.positiveMilliseconds, 1000),
  emptyTtlMs: v.optional(kind.positiveMilliseconds, 5000),
});

export type DnsConfig = GivenOf<typeof dnsOptions>;

/** Checked here, as Node would refuse it only at the first lookup. */
function checkNameServer(server: unknown): string {
  if (typeof server === 'string') {
    const [, v6, v4, digits = 53] = /^(?:\[(.+)\]|([\d.]+))(?::(\d+))?$/.exec(server) ?? [];
    if (isIP(v6 ?? v4 ?? server) && v.is(kind.port, Number(digits))) return server;
  }
  throw new TypeError(`expected an IP address, with or without a port, got ${quote(server)}`);
}
