import type { Unchecked } from '../../../base/src/door';
import type { CallCounts } from '../calls/call-counts';
import type { Member } from '../health/member';
import type { Overload } from '../limiting/overload-gate';
import type { ServerSource } from '../lists/server-source';
import type { CallHost } from '../loop/call-host';
import { lanesOf } from '../options/routing-options';
import { nameOfPart } from '../parts/descriptor';
import type { OpenCause, ServerState } from '../reporting/events';
import { type Lanes, shownLaneOf } from '../routing/lanes';
import { withoutSecrets } from '../servers/secrets';
import type { Server } from '../servers/server';

/** One server, with its health and its figures. */
export interface ServerSnapshot extends Server {
  /** Set only with `lanes`. */
  readonly lane?: string;
  readonly state: ServerState;
  /** Set while its state is `open` or `half-open`. */
  readonly cause?: OpenCause;
  /** Why it is in that state, and why it gets fewer calls if it is healthy but held back. */
  readonly reason: string;
  /** Set while it is `up`, but loses turns as an outlier. */
  readonly degraded?: true;
  /** Since its state, or `degraded`, last changed. `open` and `half-open` count as one. */
  readonly stateAgeMs?: number;
  /** While attempts wait for it: for how long it has answered none. */
  readonly silentMs?: number;
  readonly inFlight: number;
  readonly requests: number;
  readonly failures: number;
  readonly consecutiveFailures: number;
  /** Since it last got a call. Unset if it never has. */
  readonly idleMs?: number;
  /** Of its last 128 good answers. */
  readonly latencyMs?: { readonly p50: number; readonly p90: number; readonly p99: number };
  /** While it loses turns for being slow: how long its last late call took, or had waited. */
  readonly lateMs?: number;
}

type FirstCount = 'calls' | 'picks' | 'retries' | 'hedges' | 'denied';

/** A snapshot has every count. The later ones are optional, as tests build snapshots without them. */
interface Counts
  extends Pick<CallCounts, FirstCount>, Partial<Omit<CallCounts, FirstCount | 'held'>> {
  /** The number of calls that overload protection made wait. */
  held?: Unchecked;
}

/** One service at one moment. */
export interface ServiceSnapshot {
  readonly name: string;
  /** The class of its rule. */
  readonly rule: string;
  /** Where its servers come from. */
  readonly source: string;
  /** Since a list was last read. Unset before the first. */
  readonly listAgeMs?: number;
  /** Why the list cannot be read at present. */
  readonly listError?: string;
  /** While attempts wait: for how long none of its servers has answered. */
  readonly silentMs?: number;
  /** The retries and hedges that could be made now. Unset without a budget. */
  readonly retryBudget?: number;
  /** Set while overload protection limits the calls in flight. */
  readonly overload?: Overload;
  /** The service's `lanes` option, if it has one. */
  readonly lanes?: Pick<Lanes, 'key' | 'default' | 'split'>;
  readonly counts: Readonly<Counts>;
  readonly servers: readonly ServerSnapshot[];
}

/** How long a rule must have chosen others before that is worth a mention. */
const PASSED_OVER_MS = 10_000;

/** Plain data, safe to log or to send as JSON. */
export function takeSnapshot(host: CallHost, source: ServerSource): ServiceSnapshot {
  const { name, roster, budget, counts } = host;
  const { retry } = host.config();
  const lanes = lanesOf(host.config());
  const picker = host.picker();
  const now = host.clock.now();
  const retryBudget = budget.available(now, retry ? retry.budget : undefined);
  const rule = nameOfPart(picker.config.rule);
  const { members } = roster;
  const heldBack = picker.handicaps();
  const passedOver = ruleVerdicts(rule, members, counts.picks);
  const reasonOf = (member: Member): string => {
    const handicap =
      member.isInService && member.isTrusted && (heldBack(member.server) ?? passedOver(member));
    if (handicap) return `healthy, but ${handicap}`;
    const { breaker } = member;
    const reason = member.reason(now);
    // An event follows the one that gave the cause, but a snapshot stands alone.
    const isOnTrial = breaker.name !== 'closed' && member.state(now) === 'half-open';
    return isOnTrial ? `${breaker.reason}; ${reason}` : reason;
  };
  return {
    name,
    rule,
    source: source.description,
    listAgeMs: since(source.listedAt, now),
    listError: source.failure,
    silentMs: since(roster.silence.since, now),
    retryBudget: retryBudget === Infinity ? undefined : retryBudget,
    overload: host.mechanisms.gate?.overload,
    ...(lanes && { lanes: describeLanes(lanes) }),
    counts: { ...counts },
    servers: members.map((member) => ({
      ...describeMember(member, now, reasonOf(member)),
      ...(lanes && { lane: shownLaneOf(member.server, lanes) }),
    })),
  };
}

/** The servers that are `up`, but degraded or silent for that long. No event tells of either. */
export function describeSuspects({ roster, clock }: CallHost, silentMs: number): ServerSnapshot[] {
  const now = clock.now();
  const isSuspect = ({ spell, silence: { since = now } }: Member): boolean =>
    spell?.name === 'degraded' || (spell?.name === 'up' && now - since >= silentMs);
  return roster.members.filter(isSuspect).map((it) => describeMember(it, now, it.reason(now)));
}

function describeLanes({ key, default: byDefault, split }: Lanes): ServiceSnapshot['lanes'] {
  return { key, default: byDefault, ...(split && { split: { ...split } }) };
}

/** A rule gives no reasons, so this tells what it has done: whom it has not chosen of late. */
function ruleVerdicts(
  rule: string,
  members: readonly Member[],
  picks: number,
): (member: Member) => string | undefined {
  const lastPickAt = members.reduce(
    (last, { calledAt = last }) => Math.max(last, calledAt),
    -Infinity,
  );
  return ({ calledAt = -Infinity, coldAt }) => {
    if (picks <= members.length) return undefined;
    const waitedMs = lastPickAt - Math.max(calledAt, coldAt);
    if (waitedMs === Infinity) return `the rule ${rule} has not chosen it in ${picks} picks`;
    return waitedMs >= PASSED_OVER_MS
      ? `the rule ${rule} has chosen others for ${Math.floor(waitedMs / 1000)} s`
      : undefined;
  };
}

function describeMember(member: Member, now: number, reason: string): ServerSnapshot {
  const { server, stats } = member;
  const [p50, p90, p99] = stats.recent.percentiles(50, 90, 99) ?? [];
  return {
    ...withoutSecrets(server),
    state: member.state(now),
    cause: member.cause,
    reason,
    degraded: member.spellAt(now) === 'degraded' || undefined,
    stateAgeMs: since(member.spell?.since, now),
    silentMs: since(member.silence.since, now),
    inFlight: stats.inFlight,
    requests: stats.requests,
    failures: stats.failures,
    consecutiveFailures: stats.consecutiveFailures,
    idleMs: since(member.calledAt, now),
    latencyMs: p50 === undefined ? undefined : { p50, p90: p90!, p99: p99! },
    lateMs: member.breaker.name === 'closed' ? member.doubt?.lateMs : undefined,
  };
}

function since(time: number | undefined, now: number): number | undefined {
  return time === undefined ? undefined : Math.round(now - time);
}
