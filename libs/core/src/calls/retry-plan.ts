import { type Backoff, backoffMs } from '../../../base/src/door';
import {
  type CallOptions,
  DEFAULT_TUNING,
  overlay,
  type ResolvedRetry,
  type RetryOptions,
} from '../options/balancing-options';
import type { Server } from '../servers/server';
import type { Exchange, Outcome } from './exchange';
import type { Service } from './service';

const DEFAULT_BACKOFF: Backoff = { baseMs: 25, maxMs: 1000, jitter: 0.5 };

/** A server that asks for a longer pause is not tried again in this call. */
const MAX_RETRY_AFTER_MS = 10_000;

export interface Retry {
  readonly server: Server;
  readonly delayMs: number;
}

/** The request's own retry options over the service's. */
export function retryPolicyOf(
  { settings }: Service,
  { retry }: CallOptions,
): ResolvedRetry | false {
  if (retry === undefined) return settings.retry;
  return (
    retry && (overlay<RetryOptions>(settings.retry || DEFAULT_TUNING.retry, retry) as ResolvedRetry)
  );
}

export function mayRunTwice(
  exchange: Exchange,
  call: CallOptions,
  policy: ResolvedRetry | false,
): boolean {
  if (!exchange.replayable) return false;
  return call.idempotent ?? (exchange.idempotent || (policy && policy.allMethods));
}

/** Decides whether, where and when one call is tried again after a bad outcome. */
export class RetryPlan {
  #retries = 0;
  #onThisServer = 0;
  #serverChanges = 0;

  constructor(
    private readonly service: Service,
    private readonly exchange: Exchange,
    private readonly call: CallOptions,
    private readonly policy: ResolvedRetry,
    private readonly tried: readonly Server[],
  ) {}

  /** `answered` is whether any attempt has had a real answer, which a sick server is unlikely to better. */
  after(
    failed: Server,
    outcome: Outcome,
    answered: boolean,
    timeLeftMs: number,
  ): Retry | undefined {
    if (!this.#isSafe(outcome)) return undefined;
    const retry = this.#locate(failed, outcome, answered, timeLeftMs);
    if (!retry) return undefined;

    const { budget, counts, clock, reporter } = this.service;
    if (outcome.kind !== 'unsent' && !budget.withdraw(clock.now(), this.policy.budget)) {
      counts.denied++;
      return undefined;
    }
    counts.retries++;
    this.#retries++;
    const { listener } = this.policy;
    if (listener) {
      const event = {
        service: reporter.service,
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

  #isSafe({ kind }: Outcome): boolean {
    if (kind === 'caller' || !this.exchange.replayable) return false;
    if (kind === 'unsent') return true;
    return mayRunTwice(this.exchange, this.call, this.policy);
  }

  #locate(
    failed: Server,
    outcome: Outcome,
    answered: boolean,
    timeLeftMs: number,
  ): Retry | undefined {
    const { picker, roster, random } = this.service;
    const { backoff, sameServer, nextServer } = this.policy;
    const delayMs = backoff
      ? backoffMs(this.#retries + 1, overlay(DEFAULT_BACKOFF, backoff as Backoff), random)
      : 0;
    if (delayMs >= timeLeftMs) return undefined;

    const same = roster.listed(failed.id)?.server;
    const askedMs = parseRetryAfter(outcome.retryAfter);
    const canWait = askedMs <= MAX_RETRY_AFTER_MS && askedMs < timeLeftMs;
    if (same && canWait && this.#onThisServer < sameServer) {
      this.#onThisServer++;
      return { server: same, delayMs: Math.max(delayMs, askedMs) };
    }

    if (this.#serverChanges++ >= nextServer) return undefined;
    this.#onThisServer = 0;
    // A dropped connection is most often a stale keep-alive one, so that server gets one more
    // chance before a sick one does.
    const again = outcome.kind === 'dropped' ? same : undefined;
    const hadItsChance = this.tried.filter(({ id }) => id === failed.id).length > 1;
    const server =
      picker.healthy(this.call, this.tried) ??
      (hadItsChance ? undefined : again) ??
      (answered ? undefined : picker.sick(this.call, this.tried)) ??
      again;
    return server && { server, delayMs };
  }
}

/** Seconds or an HTTP date, as milliseconds from now. 0 if it is neither. */
function parseRetryAfter(header: unknown): number {
  if (typeof header !== 'string') return 0;
  const ms = /^\s*\d+\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? ms : 0;
}
