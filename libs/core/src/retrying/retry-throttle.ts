// A retry is worth its load only if it is likely to save the call. The budget caps retries as a share
// of all calls; this stops those that have proved futile, however few calls there are.
import type { Member } from '../health/member';
import { isCutShort, isServed, type Sample } from '../health/sample';
import type { TimeoutGauge } from '../health/timeout-gauge';
import { RouteMap } from '../stats/routes';

/** A fault of all servers soon uses a credit up, and a fault of one never does. */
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

/** More failed attempts in a row than one call makes by default. */
const OUTAGE_RUN = 4;

interface Credit {
  left: number;
}

export class RetryThrottle {
  /** Only for routes on which a retry has failed. */
  readonly #ofRoutes = new RouteMap<Credit>(() => ({ left: CREDIT.most }));
  /** Stands in for them while nothing is served, so that an outage stops no retry after its end. */
  readonly #ofOutages: Credit = { left: CREDIT.most };
  #hasRoutes = false;
  #failedInARow = 0;

  constructor(private readonly timeouts: TimeoutGauge) {}

  /** `isExtra` is set for a retry of a request that a server may already have had. */
  record(sample: Sample, call: { readonly route: string }, isExtra: boolean): void {
    const wasOutage = this.#isOfOutage(sample);
    if (isServed(sample)) this.#failedInARow = 0;
    else if (!isCutShort(sample) && !sample.timedOut) this.#failedInARow++;

    const hasFailed = isExtra && !isServed(sample) && sample.result !== 'outrun';
    const change = !isExtra ? CREDIT.ofCall : hasFailed ? CREDIT.ofFailure : CREDIT.ofSuccess;
    if (wasOutage || !isExtra) add(this.#ofOutages, change);
    this.#hasRoutes ||= hasFailed;
    if (wasOutage || !this.#hasRoutes) return;
    const credit = hasFailed ? this.#ofRoutes.of(call.route) : this.#ofRoutes.find(call.route);
    if (credit) add(credit, change);
  }

  /** Whether the attempt that `failed` is worth another on `next`. If so, that is charged. */
  allows(failed: Sample, next: Member, route: string): boolean {
    const { timeouts } = this;
    if (timeouts.isOfSilentService(failed)) return false;
    if (failed.timedOut && timeouts.isBusy(failed.member) && !timeouts.isPrompt(next)) return false;
    const credit = this.#isOfOutage(failed) ? this.#ofOutages : this.#ofRoutes.find(route);
    if (!credit || credit.left === CREDIT.most) return true;
    if (credit.left < -CREDIT.ofRetry - CREDIT.ofFailure) return false;
    add(credit, CREDIT.ofRetry);
    return true;
  }

  /** Timeouts come too late, and too many at once, for a run of them to mean anything. */
  #isOfOutage({ timedOut }: Sample): boolean {
    return !timedOut && this.#failedInARow >= OUTAGE_RUN;
  }
}

function add(credit: Credit, change: number): void {
  credit.left = Math.min(CREDIT.most, Math.max(0, credit.left + change));
}
