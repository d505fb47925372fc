// A retry is worth its load only if it is likely to save the call. The budget caps retries as a share
// of all calls; this stops those that have proved futile, however few calls there are.
import type { Member } from '../health/member';
import { isServed, type Sample } from '../health/sample';
import type { TimeoutGauge } from '../health/timeout-gauge';
import { RouteMap } from '../stats/routes';

/** The credit of a route. A brief fault of all servers uses it up, and a fault of one never does. */
const CREDIT = {
  most: 10,
  /** Paid in advance once any has failed, as a retry that hangs tells of its failure only late. */
  ofRetry: -1,
  ofFailure: -1,
  /** So a route's retries go on while two in five succeed. */
  ofSuccess: 4,
  /** So one call in twenty finds out whether they work again. */
  ofCall: 0.1,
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

  /** Whether the attempt that `failed` is worth another on `next`. If so, that is charged to its route. */
  allows(failed: Sample, next: Member, route: string): boolean {
    const { timeouts } = this;
    if (timeouts.isOfSilentService(failed)) return false;
    if (failed.timedOut && timeouts.isBusy(failed.member) && !timeouts.isPrompt(next)) return false;
    const credit = this.#credits.find(route);
    if (!credit || credit.left === CREDIT.most) return true;
    if (credit.left < -CREDIT.ofRetry - CREDIT.ofFailure) return false;
    credit.left += CREDIT.ofRetry;
    return true;
  }
}
