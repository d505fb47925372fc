// The evidence against one server is Page's cumulative sum (CUSUM) of log-likelihood ratios. Each
// outcome adds how much likelier it is for an outlier than for a server like the peers, and the sum
// never falls below 0. A rate that all servers share therefore adds up to nothing.
import { type Doubt, FLOOR } from '../health/doubt';
import { HISTORY_LENGTH, type PeerHistory, type Signs } from '../stats/peer-history';

/** One thing that can be wrong with an attempt. */
export interface Sign {
  readonly name: 'failed' | 'rejected' | 'late' | 'overdue';
  readonly bit: Signs;
  readonly cause: Doubt['cause'];
  /** The least rate of it that is worth finding. */
  readonly outlierRate: number;
}

/** A 5xx, a 429 or no answer. One call in ten is plain to see for its callers. */
export const FAILED: Sign = { name: 'failed', bit: 1, cause: 'flaky', outlierRate: 0.1 };
/** Any other 4xx. It is counted apart, so that a route's ordinary 404s hide no failures. */
export const REJECTED: Sign = { ...FAILED, name: 'rejected', bit: 2 };
/** Healthy servers are late now and then. One that is slow or frozen is late most of the time. */
export const LATE: Sign = { name: 'late', bit: 4, cause: 'slow', outlierRate: 0.6 };
/** A call has waited far longer than any answer takes, and the server has answered no other. */
export const OVERDUE: Sign = { ...LATE, name: 'overdue', bit: 8, cause: 'stalled' };

const SIGNS = [FAILED, REJECTED, LATE, OVERDUE];

/** Chance reaches this sum once in e^6, or 400, runs of bad luck. One call alone never does. */
const THRESHOLD = 6;
/** The sum at which a server's share is at the floor. */
const MAX_SUM = THRESHOLD + FLOOR * Math.LN2;
/** Trouble at its peers can always excuse two halvings, even of a server that fails every call. */
const MIN_EXCUSED = 2 * Math.LN2;

/**
 * A server that gets no calls is back from the floor within a minute. The delay lets a caller that
 * makes few calls keep what it has learnt from one probe to the next.
 */
const FADE = { afterMs: 20_000, perSecond: 0.13 };

/** The peers' rate is the highest over these spans, so that a fault that begins on all shows at once. */
const SPANS = [3, 12, HISTORY_LENGTH];
/** Where the peers show a sign this often, it is no news on any one server. */
const SHARED_RATE = 0.75;

export class Evidence {
  readonly #sums = { failed: 0, rejected: 0, late: 0, overdue: 0 };
  /**
   * How much of the sums the trouble of the trusted servers has taken away. It is kept apart, so that
   * a faulty server that is needed stays known as faulty.
   */
  #excused = 0;
  /** How long it has been in doubt since its last bad outcome. */
  #unchangedMs = 0;

  /** Whether the evidence is more than chance. */
  get isSignificant(): boolean {
    const { failed, rejected, late, overdue } = this.#sums;
    return Math.max(failed, rejected, late, overdue) > THRESHOLD;
  }

  /** Whether enough is excused to double the server's share. */
  get isExcused(): boolean {
    return this.#excused >= Math.LN2;
  }

  /** The sign with the highest sum. A stall makes calls late too, and is the more exact word. */
  get strongest(): Sign {
    const sums = this.#sums;
    const sign = SIGNS.reduce((a, b) => (sums[b.name] >= sums[a.name] ? b : a));
    // Without any evidence, a server is in doubt only because it has asked for a rest.
    if (sums[sign.name] === 0) return FAILED;
    return sign === LATE && sums.overdue > 0 ? OVERDUE : sign;
  }

  /** The server's share is e^-(sum - THRESHOLD), rounded down to a power of 2. */
  halvings(countsLateness: boolean): number {
    const { failed, rejected, late, overdue } = this.#sums;
    const sum = Math.max(failed, rejected, countsLateness ? late : 0, overdue) - this.#excused;
    return sum > THRESHOLD ? Math.min(FLOOR, Math.ceil((sum - THRESHOLD) / Math.LN2)) : 0;
  }

  /** An attempt has shown the sign. */
  blame(sign: Sign, history: PeerHistory, own: object): void {
    const peers = peerRate(sign, history, own);
    if (peers === SHARED_RATE) return;
    const amount = Math.log(outlierRate(sign, peers) / peers);
    this.#sums[sign.name] = Math.min(MAX_SUM, this.#sums[sign.name] + amount);
    this.#excused = Math.max(0, this.#excused - amount);
    this.#unchangedMs = 0;
  }

  /**
   * An attempt was free of the sign. That says the more, the higher the server's `ownRate` of it has
   * been, so a server that failed every call clears itself with a few probes.
   */
  acquit(sign: Sign, history: PeerHistory, own: object, ownRate: number): void {
    const sum = this.#sums[sign.name];
    if (sum === 0) return;
    const peers = peerRate(sign, history, own);
    const outlier = outlierRate(sign, peers, sum > THRESHOLD ? ownRate : 0);
    this.#sums[sign.name] = Math.max(0, sum + Math.log((1 - outlier) / (1 - peers)));
  }

  /** Excuses `amount` more, up to the share `help` of the highest possible sum. */
  excuse(amount: number, help: number): void {
    const most = Math.max(MIN_EXCUSED, help * MAX_SUM);
    if (this.#excused < most) this.#excused = Math.min(most, this.#excused + amount);
  }

  /** The server is trusted again, and what was excused must not shield its next fault. */
  endExcuse(): void {
    this.#excused = 0;
  }

  clear(sign: Sign): void {
    this.#sums[sign.name] = 0;
  }

  /** Only a sum above the threshold fades, as that costs the server calls. Good calls clear the rest. */
  fade(ms: number): void {
    if ((this.#unchangedMs += ms) <= FADE.afterMs) return;
    for (const { name } of SIGNS)
      if (this.#sums[name] > THRESHOLD) this.#sums[name] -= (FADE.perSecond * ms) / 1000;
  }
}

/** The longest span assumes half a bad outcome, so the rate is never 0, and is 50% for unknown peers. */
function peerRate({ bit }: Sign, history: PeerHistory, own: object): number {
  let rate = 0;
  for (const span of SPANS)
    rate = Math.max(rate, history.rateOf(bit, own, span, span === HISTORY_LENGTH ? 0.5 : 0));
  return Math.min(rate, SHARED_RATE);
}

/** An outlier is taken to be four times as bad as its peers, but never bad every time. */
function outlierRate(sign: Sign, peers: number, ownRate = 0): number {
  return Math.min(0.9, Math.max(sign.outlierRate, 4 * peers, ownRate));
}
