// Retries and hedges share one allowance of attempts and one budget. A retry goes where its route has
// lately been served, and is not made if it is futile: if it would meet the same failure or queue.
import { backoffMs, type Random } from '../../../base/src/door';
import type { CallCounts } from '../calls/call-counts';
import type { RetryRefusal } from '../calls/call-record';
import { type Exchange, type Outcome, wasStale } from '../calls/exchange';
import type { MechanismHost } from '../health/mechanism-host';
import type { Sample } from '../health/sample';
import type { CallOptions } from '../options/call-options';
import type { RetryConfig } from '../options/retry-options';
import type { Server } from '../servers/server';
import { FAILING_RUN, type RouteStats } from '../stats/route-stats';
import type { Finish } from './race';
import type { RetryBudget } from './retry-budget';
import { insistsOnRetries, mayRunTwice, NO_RETRIES } from './retry-policy';
import { RetryTargets, type TargetHost } from './retry-targets';

/** A server that asks for a longer pause is not tried again in this call. */
const MAX_RETRY_AFTER_MS = 10_000;
/** A call is resent for free after this many stale connections: one to find out, and one to be sure. */
const MAX_STALE = 2;
/** Before a second attempt on the only server: enough for a hiccup to pass, and not to be felt. */
const SHORT_PAUSE = { baseMs: 100, maxMs: 1000, jitter: 0.5 };

/** A server whose answers take no more than this share of the time limit has no queue to speak of. */
const PROMPT_SHARE = 0.05;

export interface RetryHost extends MechanismHost, TargetHost {
  readonly name: string;
  readonly random: Random;
  readonly budget: RetryBudget;
  readonly counts: CallCounts;
}

/** A call, as its plan sees it. */
export interface PlannedCall {
  readonly exchange: Exchange;
  readonly options: CallOptions;
  readonly policy: RetryConfig | false;
  readonly route: RouteStats;
  readonly tried: readonly Server[];
  /** Whether any attempt has had an answer, of any status. */
  readonly hasAnswer: boolean;
  readonly timeLeftMs: number;
  /** Whether a further request would take the place of another call that is being held back. */
  readonly holdsUpOthers: boolean;
}

export interface Retry {
  readonly server: Server;
  readonly delayMs: number;
}

/** Decides whether, where and when one call makes a further attempt. */
export class RetryPlan {
  readonly targets: RetryTargets;
  /** Why the last retry that was asked for was refused, if it was. */
  refusal: RetryRefusal | undefined;
  readonly #policy: RetryConfig;
  #retries = 0;
  #onThisServer = 0;
  #serverChanges = 0;
  #staleConnections = 0;

  constructor(
    private readonly host: RetryHost,
    private readonly call: PlannedCall,
  ) {
    this.#policy = call.policy || NO_RETRIES;
    this.targets = new RetryTargets(host, call.options, call.route, call.tried);
  }

  /** How many more servers the call may try. */
  get serversLeft(): number {
    return this.#policy.nextServer - this.#serverChanges;
  }

  /** The server for a hedge, if there is one and the budget pays for it. */
  hedge(isByOption: boolean): Server | undefined {
    const server = this.targets.forHedge();
    if (!server) return undefined;
    const isPaid = this.#pay() === undefined;
    this.host.counts[isPaid ? 'hedges' : 'denied']++;
    if (isPaid && !isByOption) this.#serverChanges++;
    return isPaid ? server : undefined;
  }

  after(finish: Finish): Retry | undefined {
    const { outcome, sample } = finish;
    const retry = this.#whyForbidden(finish) ?? this.#nextAttempt(finish);
    this.refusal = typeof retry === 'string' ? retry : undefined;
    if (typeof retry === 'string') return undefined;
    // A request that never left adds to no server's load, and so is free.
    if (outcome.kind !== 'unsent')
      this.refusal = this.#isFutile(finish, retry.server) ? 'futile' : this.#pay();
    this.host.counts[this.refusal ? 'denied' : 'retries']++;
    if (this.refusal) return undefined;
    this.#retries++;
    this.#tellListener(sample.member.server, outcome, retry);
    return retry;
  }

  #whyForbidden({ outcome, sample }: Finish): RetryRefusal | undefined {
    const { exchange, options, policy } = this.call;
    const isUnsent = outcome.kind === 'unsent';
    if (!policy && !(isUnsent && wasStale(outcome))) return 'off';
    if (isUnsent) return undefined;
    if (outcome.kind === 'answered' && !this.#isWorthRetry(outcome.status!, sample))
      return 'status';
    if (mayRunTwice(exchange, options, policy)) return undefined;
    return exchange.replayable ? 'not-idempotent' : 'not-replayable';
  }

  /**
   * A bad answer of an ejected server, or in a trial, is likely to be that server's own. It is retried
   * whatever its status, unless the trusted servers have too many calls already.
   */
  #isWorthRetry(status: number, { member, result, pass }: Sample): boolean {
    if (this.#policy.statusCodes.includes(status)) return true;
    if (this.host.trouble.isQueueing) return false;
    return member.cause === 'flaky' || (pass === 'trial' && result !== 'rejected');
  }

  #nextAttempt({ outcome, sample: { member, askedMs } }: Finish): Retry | RetryRefusal {
    const { backoff, sameServer, nextServer } = this.#policy;
    const { timeLeftMs, hasAnswer } = this.call;
    const canWait = askedMs <= MAX_RETRY_AFTER_MS && askedMs < timeLeftMs;
    const ownMs = backoff ? backoffMs(this.#retries + 1, backoff, this.host.random) : 0;
    const delayMs = (canWait ? outcome.pushbackMs : undefined) ?? ownMs;
    if (delayMs >= timeLeftMs) return 'deadline';

    const same = this.targets.listed(member.server);
    const isFree = this.#takeFreeRetry(outcome);
    // One broken connection may mean a crash. Two mean that the network has forgotten them all, and
    // only a server whose connections have just been closed is sure to be given a new one.
    if (same && isFree && (this.#staleConnections > 1 || nextServer === 0))
      return { server: same, delayMs: 0 };

    if (same && canWait && this.#onThisServer < sameServer) {
      if (!isFree) this.#onThisServer++;
      return { server: same, delayMs: Math.max(delayMs, askedMs) };
    }

    if (!isFree && this.serversLeft <= 0) return 'attempts';
    const server = this.targets.after(member.server, outcome, hasAnswer);
    if (!server)
      return same && outcome.kind === 'answered' ? this.#onOnlyServer(same, askedMs) : 'no-server';
    if (!isFree) this.#serverChanges++;
    this.#onThisServer = 0;
    return { server, delayMs };
  }

  /** The only server gets one more attempt after a bad answer, unless it asks for a long pause. */
  #onOnlyServer(server: Server, askedMs: number): Retry | RetryRefusal {
    if (!this.targets.hasTriedOnlyServer || askedMs > SHORT_PAUSE.maxMs) return 'no-server';
    const pause = this.#policy.backoff || SHORT_PAUSE;
    const delayMs = Math.max(askedMs, backoffMs(1, pause, this.host.random));
    return delayMs < this.call.timeLeftMs ? { server, delayMs } : 'deadline';
  }

  /** A stale connection costs no attempt. If the request may have run, some retry must be allowed. */
  #takeFreeRetry(outcome: Outcome): boolean {
    const { sameServer, nextServer } = this.#policy;
    if (!wasStale(outcome) || (outcome.kind !== 'unsent' && sameServer + nextServer === 0))
      return false;
    return ++this.#staleConnections <= MAX_STALE;
  }

  #isFutile({ outcome, sample }: Finish, next: Server): boolean {
    if (insistsOnRetries(this.#policy) || wasStale(outcome)) return false;
    // A further attempt would only add to the queue that made this one late, be it the caller's or the servers'.
    if (outcome.timedOut && sample.wasCallerBusy) return true;
    const { meanLatencyMs = Infinity, recoveredAt } = this.host.roster.statsOf(next);
    if (sample.wasQueued && meanLatencyMs > PROMPT_SHARE * sample.limitMs) return true;
    // A second timeout would double the wait, so after a timeout one failure rules a server out.
    const run = sample.timedOut ? 1 : FAILING_RUN;
    // What a server failed in an outage that is over says nothing of the route.
    return sample.route.isFailing(next, run, recoveredAt) && !this.host.budget.allowsProbe();
  }

  /** Takes one request from the budget, or says why it cannot. */
  #pay(): RetryRefusal | undefined {
    const { budget, clock } = this.host;
    if (this.call.holdsUpOthers) return 'overload';
    return budget.withdraw(clock.now(), this.#policy.budget) ? undefined : 'budget';
  }

  #tellListener(failed: Server, outcome: Outcome, { server: next, delayMs }: Retry): void {
    const { listener } = this.#policy;
    if (!listener) return;
    const { name: service, reporter } = this.host;
    const error = outcome.rejected ? outcome.result : undefined;
    const attempt = this.#retries + 1;
    const event = { service, attempt, failed, next, status: outcome.status, error, delayMs };
    reporter.guard('retry listener', () => listener(event));
  }
}
