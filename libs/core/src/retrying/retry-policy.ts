// What a call's options and method allow, before anything has happened to it.
import { overlay, withDefaults } from '../../../base/src/door';
import type { Exchange } from '../calls/exchange';
import type { CallOptions } from '../options/call-options';
import { RETRY_OPTIONS, type RetryConfig } from '../options/retry-options';

const DEFAULTS = withDefaults(RETRY_OPTIONS, {});

/** For a call without retries, whose request a stale connection has kept from leaving at all. */
export const NO_RETRIES: RetryConfig = { ...DEFAULTS, nextServer: 0 };

/** The request's own retry options over the service's. */
export function retryPolicyOf(
  ofService: RetryConfig | false,
  { retry }: CallOptions,
): RetryConfig | false {
  if (retry === undefined) return ofService;
  return retry && withDefaults(RETRY_OPTIONS, overlay(RETRY_OPTIONS, ofService || {}, retry));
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

/** A user who has set a number of attempts, or lifted the budget, gets them even if they look futile. */
export function insistsOnRetries({ sameServer, nextServer, budget }: RetryConfig): boolean {
  return (
    sameServer !== DEFAULTS.sameServer || nextServer !== DEFAULTS.nextServer || budget === false
  );
}
