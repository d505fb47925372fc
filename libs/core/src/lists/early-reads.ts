import { type Backoff, backoffMs, type Random } from '../../../base/src/door';
import type { CallEvidence } from './call-evidence';

/** While calls keep failing. A whole fleet may be asking, so it is slower than a reconnection. */
const WHILE_CALLED: Backoff = { baseMs: 1000, maxMs: 5000, jitter: 0.25 };

/** While nobody calls, the waits grow until the regular polls are all that is left. */
const WHILE_IDLE: Backoff = { ...WHILE_CALLED, maxMs: Infinity };

/** Says when a registry is asked out of turn, because its servers cannot be reached. */
export class EarlyReads {
  #reads = 0;
  #last = { at: -Infinity, attempts: 0 };

  constructor(
    private readonly evidence: Pick<CallEvidence, 'isAnyReachable' | 'attempts'>,
    private readonly random: Random,
    /** A watch tells of a new server by itself, so it is doubted only when a call has failed. */
    private readonly isWatched: boolean,
  ) {}

  /** Whether a read is due now, which then counts as made. */
  take(now: number): boolean {
    if (this.evidence.isAnyReachable) {
      this.#reads = 0;
      return false;
    }
    const isIdle = this.evidence.attempts === this.#last.attempts;
    if (isIdle && this.isWatched) return false;
    return this.#takeAt(isIdle ? WHILE_IDLE : WHILE_CALLED, now);
  }

  /** As `take`, for a call that is about to fail. It cannot wait until every server has been tried. */
  takeForCall(now: number): boolean {
    return this.#takeAt(WHILE_CALLED, now);
  }

  #takeAt(pace: Backoff, now: number): boolean {
    if (this.#reads > 0 && now < this.#last.at + backoffMs(this.#reads, pace, this.random)) {
      return false;
    }
    this.#reads++;
    this.#last = { at: now, attempts: this.evidence.attempts };
    return true;
  }
}
