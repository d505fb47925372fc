import type { CallCounts, FailedCall } from '../../../core/src/door';
import { describeCall } from '../../../nest/src/door';
import { SLOTS } from './server-track';

/** The share of failed calls at which the manual's alert pages someone. */
const FAILING_SHARE = 0.01;

type Totals = Readonly<Pick<CallCounts, 'calls' | 'failed'>>;

/** One service's calls in the last minute. */
export interface RecentCalls extends Totals {
  /** While too many fail: for how long they have. */
  readonly failingMs: number | undefined;
  /** The failed calls that fit an entry of `routes`, by its name. Most first. */
  readonly failedByRoute: readonly (readonly [route: string, failed: number])[];
  /** Where the last failed call went. */
  readonly lastFailure: string | undefined;
}

/** Follows one service's calls. Each method is given its present totals. */
export class ServiceTrack {
  /** Oldest first, each with the totals at its start. */
  readonly #slots: (Totals & { failedByRoute?: Map<string, number> })[] = [{ calls: 0, failed: 0 }];
  #failingSince: number | undefined;
  #lastFailure: string | undefined;

  beginSlot(totals: Totals, now: number): void {
    if (this.#slots.push({ calls: totals.calls, failed: totals.failed }) > SLOTS)
      this.#slots.shift();
    this.#judge(totals, now);
  }

  noteFailure(call: FailedCall, totals: Totals, now: number): void {
    this.#judge(totals, now);
    this.#lastFailure = describeCall(call);
    if (call.routeName) add((this.#slots.at(-1)!.failedByRoute ??= new Map()), call.routeName, 1);
  }

  recent(totals: Totals, now: number): RecentCalls {
    const byRoute = new Map<string, number>();
    for (const { failedByRoute = [] } of this.#slots)
      for (const [route, failed] of failedByRoute) add(byRoute, route, failed);
    return {
      ...this.#lastMinute(totals),
      failingMs: this.#failingSince === undefined ? undefined : now - this.#failingSince,
      failedByRoute: [...byRoute].sort((a, b) => b[1] - a[1]),
      lastFailure: this.#lastFailure,
    };
  }

  #judge(totals: Totals, now: number): void {
    const { calls, failed } = this.#lastMinute(totals);
    this.#failingSince = failed > calls * FAILING_SHARE ? (this.#failingSince ?? now) : undefined;
  }

  #lastMinute(totals: Totals): Totals {
    const before = this.#slots[0]!;
    const failed = totals.failed - before.failed;
    // A call counts when it begins and fails when it ends, which may be in a later minute.
    return { calls: Math.max(failed, totals.calls - before.calls), failed };
  }
}

function add(counts: Map<string, number>, key: string, count: number): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}
