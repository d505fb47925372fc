import { FadingCount, PeerRate } from './peer-rate';

/** A server is guilty once that explains its outcomes e^11, or 60,000, times better than chance. */
const PROOF = 11;

/** Even where the peers never fail, a bad outcome must be able to be chance. */
const LEAST_PEER_RATE = 0.004;

/** What one server's outcomes say against it. */
export class Evidence {
  score = 0;
  readonly lately = new FadingCount();
  readonly usually = new FadingCount();
}

/**
 * Tells a server with more bad outcomes than its peers from one that is only unlucky. It is Page's
 * cumulative sum of log-likelihood ratios, against the rate that the peers have at that moment, so
 * a rate that all share never convicts anybody.
 */
export class PeerTest {
  readonly lately = new PeerRate(12);
  readonly #usually = new PeerRate(500);

  /** `guiltyRate` is the least share of bad outcomes that is worth finding. */
  constructor(private readonly guiltyRate: number) {}

  /**
   * Returns whether this outcome proves it. The score then stays where it is, so a server that
   * comes back is sent away by one bad outcome, until a run of good ones has cleared it.
   */
  weigh(evidence: Evidence, isBad: boolean, weight = 1): boolean {
    if (isBad || evidence.score > 0) {
      const score = evidence.score + weight * this.#logRatio(evidence, isBad);
      evidence.score = Math.min(PROOF, Math.max(0, score));
    }
    this.lately.add(evidence.lately, isBad);
    this.#usually.add(evidence.usually, isBad);
    return isBad && evidence.score === PROOF;
  }

  peerRate({ lately, usually }: Evidence): number {
    return Math.max(
      LEAST_PEER_RATE,
      this.lately.without(lately),
      this.#usually.without(usually, 0.5),
    );
  }

  #logRatio(evidence: Evidence, isBad: boolean): number {
    const innocent = Math.min(0.9, this.peerRate(evidence));
    const guilty = Math.min(0.9, Math.max(this.guiltyRate, 4 * innocent));
    return Math.log(isBad ? guilty / innocent : (1 - guilty) / (1 - innocent));
  }
}
