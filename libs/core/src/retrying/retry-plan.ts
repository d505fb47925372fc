// Retry and hedge. One allowance of attempts covers both, and one budget pays for both. This cannot
// run away: a hedge is only for a safe call, once, and because other calls have put its server in
// doubt; only a good answer wins a race; and retries that have proved futile stop.
import { backoffMs, overlay, withDefaults } from '../../../base/src/door';
import type { CallCounts } from '../calls/call-counts';
import type { RetryRefusal } from '../calls/call-record';
import { type Exchange, type Outcome, wasStale } from '../calls/exchange';
import type { Sample } from '../health/sample';
import type { CallOptions } from '../options/call-options';
import { RETRY_OPTIONS, type RetryConfig } from '../options/retry-options';
import type { Picker, PickerHost } from '../picking/picker';
import type { Server } from '../servers/server';
import type { Finish } from './race';
import { parseRetryAfter } from './retry-after';
import type { RetryBudget } from './retry-budget';
import type { RetryThrottle } from './retry-throttle';

/** A server that asks for a longer pause is not tried again in this call. */
const MAX_RETRY_AFTER_MS = 10_000;

/** So many stale connections cost a call no attempt: one to find out, and one to be sure. */
const MAX_STALE = 2;

/** For a call without retries, whose request a stale connection has kept from leaving at all. */
export const NO_RETRIES: RetryConfig = withDefaults(RETRY_OPTIONS, { nextServer: 0 });

export interface RetryHost extends Omit<PickerHost, 'mechanisms'> {
  readonly budget: RetryBudget;
  readonly counts: CallCounts;
  readonly mechanisms: {
    readonly throttle: RetryThrottle;
    readonly gate?: { readonly isHolding: boolean };
  };
  /** Asked at each use, as `reconfigure` may come between two attempts. */
  config(): { readonly retry: RetryConfig | false };
  picker(): Picker;
}

export interface Retry {
  readonly server: Server;
  readonly delayMs: number;
}

/** The request's own retry options over the service's. */
export function retryPolicyOf(host: RetryHost, { retry }: CallOptions): RetryConfig | false {
  const own = host.config().retry;
  if (retry === undefined) return own;
  return retry && withDefaults(RETRY_OPTIONS, overlay(RETRY_OPTIONS, own || {}, retry));
}

export function mayRunTwice(
  exchange: Exchange,
  call: CallOptions,
  policy: RetryConfig | false,
): boolean {
  if (!exchange.replayable) return false;
  return call.idempotent ?? (call.safe || exchange.idempotent || (policy && policy.allMethods));
}

/** Safe to repeat is not safe to race: a write that has lost may still land, after the caller's next. */
export function mayRace(exchange: Exchange, call: CallOptions): boolean {
  return exchange.replayable && call.idempotent !== false && (call.safe ?? exchange.safe === true);
}

/**
 * A bad answer of an ejected server, or in a trial, is likely to be that server's own. It is retried
 * whatever its status, unless the sound servers have too many calls already.
 */
export function callsForRetry(
  { attempt, outcome, sample }: Finish,
  policy: RetryConfig,
  isQueueing: boolean,
): boolean {
  if (outcome.kind !== 'answered' || policy.statusCodes.includes(outcome.status!)) return true;
  if (sample.result === 'good' || isQueueing) return false;
  return sample.member.cause === 'flaky' || (attempt.isTrial && sample.result !== 'rejected');
}

/** Whether a request that a server may already have can be sent once more. Counts it either way. */
export function payForExtra(
  { budget, mechanisms, counts, clock }: RetryHost,
  policy: RetryConfig | false,
  kind: 'retries' | 'hedges',
  isFutile = false,
): boolean {
  const isPaid =
    !isFutile &&
    !mechanisms.gate?.isHolding &&
    budget.withdraw(clock.now(), policy ? policy.budget : undefined);
  counts[isPaid ? kind : 'denied']++;
  return isPaid;
}

/** Decides whether, where and when one call is tried again after a bad outcome. */
export class RetryPlan {
  /** Why the last retry that was asked for was refused, if it was. */
  refusal: RetryRefusal | undefined;
  #retries = 0;
  #onThisServer = 0;
  #serverChanges = 0;
  #staleConnections = 0;
  /** The last server whose connection was stale, and which has so not really been tried. */
  #stale: Server | undefined;

  constructor(
    private readonly host: RetryHost,
    private readonly owner: { readonly exchange: Exchange; readonly route: string },
    private readonly call: CallOptions,
    private readonly policy: RetryConfig,
    private readonly tried: readonly Server[],
  ) {}

  get hasServerLeft(): boolean {
    return this.#serverChanges < this.policy.nextServer;
  }

  get hasOneServerLeft(): boolean {
    return this.#serverChanges + 1 === this.policy.nextServer;
  }

  countHedge(): void {
    this.#serverChanges++;
  }

  /** `answered` is whether any attempt has had a real answer, which is not worth a wait in vain. */
  after(
    { attempt: { server: failed }, outcome, sample }: Finish,
    answered: boolean,
    timeLeftMs: number,
  ): Retry | undefined {
    this.refusal = undefined;
    if (!this.#isSafe(outcome))
      return this.#refuse(this.owner.exchange.replayable ? 'not-idempotent' : 'not-replayable');
    const retry = this.#locate(failed, outcome, answered, timeLeftMs);
    if (!retry) return undefined;

    const { counts, reporter } = this.host;
    if (outcome.kind === 'unsent') counts.retries++;
    else if (!this.#pay(sample, retry.server)) return undefined;
    this.#retries++;
    const { listener } = this.policy;
    if (listener) {
      const event = {
        service: this.host.name,
        attempt: this.#retries + 1,
        failed,
        next: retry.server,
        status: outcome.status,
        error: outcome.rejected ? outcome.result : undefined,
        delayMs: retry.delayMs,
      };
      reporter.guard('retry listener', () => listener(event));
    }
    return retry;
  }

  #pay(failed: Sample, next: Server): boolean {
    const { host, policy, owner } = this;
    const isFutile =
      policy.budget !== false &&
      !host.mechanisms.throttle.allows(failed, host.roster.memberOf(next), owner.route);
    if (payForExtra(host, policy, 'retries', isFutile)) return true;
    this.refusal = isFutile ? 'futile' : host.mechanisms.gate?.isHolding ? 'overload' : 'budget';
    return false;
  }

  #refuse(why: RetryRefusal): undefined {
    this.refusal = why;
  }

  #isSafe({ kind }: Outcome): boolean {
    if (kind === 'unsent') return true;
    return kind !== 'caller' && mayRunTwice(this.owner.exchange, this.call, this.policy);
  }

  #locate(
    failed: Server,
    outcome: Outcome,
    answered: boolean,
    timeLeftMs: number,
  ): Retry | undefined {
    const { backoff, sameServer, nextServer } = this.policy;
    const askedMs = outcome.pushbackMs ?? parseRetryAfter(outcome.retryAfter);
    const canWait = askedMs <= MAX_RETRY_AFTER_MS && askedMs < timeLeftMs;
    const ownMs = backoff ? backoffMs(this.#retries + 1, backoff, this.host.random) : 0;
    const delayMs = (canWait ? outcome.pushbackMs : undefined) ?? ownMs;
    if (delayMs >= timeLeftMs) return this.#refuse('deadline');

    const same = this.#listed(failed);
    const isFree = this.#isFree(outcome);
    // One broken connection may mean a crash. Two mean that the network has forgotten them all, and
    // only a server whose connections have just been closed is sure to be given a new one.
    if (same && isFree && (this.#staleConnections > 1 || nextServer === 0))
      return { server: same, delayMs: 0 };

    if (same && canWait && this.#onThisServer < sameServer) {
      if (!isFree) this.#onThisServer++;
      return { server: same, delayMs: Math.max(delayMs, askedMs) };
    }

    if (!isFree && !this.hasServerLeft) return this.#refuse('attempts');
    const server = this.#another(failed, outcome, answered);
    if (!server) return this.#refuse('no-server');
    if (!isFree) this.#serverChanges++;
    this.#onThisServer = 0;
    return { server, delayMs };
  }

  /** A request that may have run is sent again only if the user allows any retry at all. */
  #isFree(outcome: Outcome): boolean {
    const { sameServer, nextServer } = this.policy;
    if (!wasStale(outcome) || (outcome.kind !== 'unsent' && sameServer + nextServer === 0))
      return false;
    return ++this.#staleConnections <= MAX_STALE;
  }

  /** A server whose connection broke is most often sound, so it gets one more chance before a sick one. */
  #another(failed: Server, outcome: Outcome, answered: boolean): Server | undefined {
    const { call, tried } = this;
    const picker = this.host.picker();
    const isCutOff = outcome.kind === 'dropped' || wasStale(outcome);
    const again = this.#listed(isCutOff ? failed : this.#stale);
    if (wasStale(outcome)) this.#stale = failed;
    const hadItsChance = tried.filter(({ id }) => id === again?.id).length > 1;
    return (
      picker.next(call, tried) ??
      (hadItsChance ? undefined : again) ??
      (answered ? picker.reviving(call, tried) : picker.sick(call, tried)) ??
      (isCutOff ? again : undefined)
    );
  }

  #listed(server: Server | undefined): Server | undefined {
    const listed = server && this.host.roster.listed(server.id)?.server;
    return listed && this.host.picker().allows(listed, this.call) ? listed : undefined;
  }
}
