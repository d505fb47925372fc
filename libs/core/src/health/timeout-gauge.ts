// A timeout may mean that one server is frozen, or that all are too busy. Only in the first case does
// it help to retry the call or to take the server out. In the second, both add to the queues.
import { HISTORY_LENGTH, PeerHistory } from '../stats/peer-history';
import { isServed, type Sample } from './sample';

const TIMED_OUT = 1;
/** Answered after more than half of its time limit. */
const NARROW = 2;
/** A single such answer is a costly call. Several among the latest few dozen are a queue. */
const NARROW_RATE = 0.05;
/** A few quick answers may be older than the queue, or be those of cheap calls. */
const PROMPT_RUN = HISTORY_LENGTH / 4;

/** One call may meet two frozen servers by chance, and should still get its third attempt. */
const TIMEOUTS_IN_A_ROW = 2;

export class TimeoutGauge {
  readonly #history = new PeerHistory();
  #inARow = 0;
  #servedAt = -Infinity;

  record(sample: Sample, limitMs: number): void {
    const { member, timedOut, latencyMs, endedAt } = sample;
    if (!timedOut && !isServed(sample)) return;
    this.#inARow = timedOut ? this.#inARow + 1 : 0;
    if (!timedOut) this.#servedAt = endedAt;
    const tookLong = latencyMs > limitMs / 2;
    // A caller that gave up long before the limit has seen no queue.
    if (timedOut && !tookLong) return;
    this.#history.add(member, TIMED_OUT | NARROW, timedOut ? TIMED_OUT : tookLong ? NARROW : 0);
  }

  /** Whether the server's latest answers came with time to spare. */
  isPrompt(server: object): boolean {
    return this.#history.cleanRunOf(server) >= PROMPT_RUN;
  }

  /** Whether servers other than `own` time out, while some calls are answered only just in time. */
  isBusy(own?: object): boolean {
    const history = this.#history;
    if (history.rateOf(TIMED_OUT, own, HISTORY_LENGTH) === 0) return false;
    return history.rateOf(NARROW, undefined, HISTORY_LENGTH) > NARROW_RATE;
  }

  /** Whether the attempt timed out behind other calls, on a server that is at work. */
  wasQueued({ member, timedOut, startedAt }: Sample): boolean {
    if (!timedOut) return false;
    return this.isBusy(member.stats.answeredAt > startedAt ? undefined : member);
  }

  /** Whether nothing has been answered since this attempt began, while many others timed out. */
  isOfSilentService({ startedAt, timedOut }: Sample): boolean {
    return timedOut && this.#servedAt < startedAt && this.#inARow > TIMEOUTS_IN_A_ROW;
  }
}
