// A retry is worth its load only if it is likely to save the call. The budget caps retries as a share
// of all calls; this stops those that have proved futile, however few calls there are.
import { isServed, type Sample } from '../health/sample';
import type { TimeoutGauge } from '../health/timeout-gauge';
import { RouteMap } from '../stats/routes';

/** The credit of a route. A brief fault of all servers uses it up, and a fault of one never does. */
const CREDIT = {
  most: 10,
  /** So a route's retries go on while at least one in three succeeds. */
  ofSuccess: 2,
  ofFailure: -1,
  /** So one call in twenty finds out whether they work again. */
  ofCall: 0.05,
};

export class RetryThrottle {
  /** Only for routes on which a retry has failed. */
  readonly #credits = new RouteMap(() => ({ left: CREDIT.most }));
  #hasCredits = false;

  constructor(private readonly timeouts: TimeoutGauge) {}

  /** `isExtra` is set for a retry of a request that a server may already have had. */
  record(sample: Sample, call: { readonly route: string }, isExtra: boolean): void {
    if (!isExtra && !this.#hasCredits) return;

    const hasFailed = isExtra && !isServed(sample) && sample.result !== 'outrun';
    this.#hasCredits ||= hasFailed;
    const credit = hasFailed ? this.#credits.of(call.route) : this.#credits.find(call.route);
    if (!credit) return;
    const change = !isExtra ? CREDIT.ofCall : hasFailed ? CREDIT.ofFailure : CREDIT.ofSuccess;
    credit.left = Math.min(CREDIT.most, Math.max(0, credit.left + change));
  }

  isFutile(failed: Sample, route: string): boolean {
    const { timeouts } = this;
    if (timeouts.isBusy(failed.member) || timeouts.isOfSilentService(failed)) return true;
    return (this.#credits.find(route)?.left ?? CREDIT.most) < 1;
  }
}
