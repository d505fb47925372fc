import { percentile } from '../support/numbers';
import { type Arrival, isDuring, type Period } from './scenario';

export interface CallRecord extends Arrival {
  isServed: boolean;
  /** Infinite for a call that never ended. */
  ms: number;
}

/** What the callers and the servers saw in one run. */
export class Outcome {
  constructor(
    readonly calls: readonly CallRecord[],
    /** By server. */
    readonly requests: readonly number[],
  ) {}

  get lost(): number {
    return this.calls.filter(({ isServed }) => !isServed).length;
  }

  get lostPercent(): number {
    return (100 * this.lost) / this.calls.length;
  }

  get p99(): number {
    const latencies = this.calls.map(({ ms }) => ms);
    return percentile(latencies, 99);
  }

  get extraRequestsPercent(): number {
    return (this.requests.reduce((sum, count) => sum + count) / this.calls.length - 1) * 100;
  }

  /** Only the calls that began then. */
  during(period: Period): Outcome {
    return this.only(({ atMs }) => isDuring(period, atMs));
  }

  only(counts: (call: CallRecord) => boolean): Outcome {
    return new Outcome(this.calls.filter(counts), this.requests);
  }
}
