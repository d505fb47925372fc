// Overloaded servers spend all their time on calls whose callers have given up, and may never catch
// up. This works out how many calls they can answer in time. It cannot stay shut on a service that
// works: only a run of timeouts lowers the limit, and every call that is served raises it.

/** Even where half of the calls time out by their own cost, so many in a row are 1 in 1,000. */
const TIMEOUTS_IN_A_ROW = 10;
/** A silence of fewer timeouts than this is a stall, which ends before holding calls back would help. */
const SILENT_TIMEOUTS = 2;
/** Two calls, as one alone may be stuck on a dead server. */
const MIN_LIMIT = 2;
/** The share of the timeout that calls may spend in a queue. The rest is for their own variance. */
const QUEUE_SHARE = 1 / 3;
/** With a longer queue, the limit still rises by 2% a round trip, in case the servers can take more. */
const MIN_RISE = 0.02;

/**
 * - `off`: no call is held.
 * - `silent`: no answer has come for several timeouts. A few calls probe, and one answer ends it.
 * - `queued`: answers have crept up to the timeout.
 */
type LimitMode = 'off' | 'silent' | 'queued';

/** `calmMs` is what the attempt's route takes without a queue, or 0 if that is not known. */
interface Timing {
  readonly latencyMs: number;
  readonly calmMs: number;
  readonly endedAt: number;
}

export class ConcurrencyLimit {
  mode: LimitMode = 'off';
  /** How long the callers waited whose timeouts brought the limit. */
  timeoutMs = 0;
  /** When it was last lowered. Calls that began before say nothing of the present limit. */
  loweredAt = -Infinity;
  #value = Infinity;
  #timeouts = 0;
  #answeredAt = -Infinity;
  #lastLatencyMs = 0;
  /** The least delay since the limit was set. That much is no queue: the service has become slower. */
  #minDelayMs = Infinity;

  constructor(private readonly trouble: { readonly isQueueing: boolean }) {}

  get calls(): number {
    return Math.floor(this.#value);
  }

  answered({ latencyMs, calmMs, endedAt }: Timing): void {
    this.#timeouts = 0;
    this.#answeredAt = endedAt;
    this.#lastLatencyMs = latencyMs;
    if (this.mode === 'silent') this.lift();
    if (this.mode === 'off') return;
    const delayMs = Math.max(0, latencyMs - calmMs);
    this.#minDelayMs = Math.min(this.#minDelayMs, delayMs);
    const queuedMs = this.trouble.isQueueing ? delayMs - this.#minDelayMs : 0;
    // Without a queue the limit doubles in each round trip, as in TCP's slow start.
    const room = 1 - queuedMs / (QUEUE_SHARE * this.timeoutMs);
    this.#value += Math.max(MIN_RISE, room);
  }

  timedOut({ latencyMs: waitedMs, calmMs, endedAt: now }: Timing, inFlight: number): void {
    const startedAt = now - waitedMs;
    // Callers that wait hardly longer than an idle server takes are no sign of a queue.
    if (startedAt <= this.loweredAt || waitedMs < 2 * calmMs) return;
    if (++this.#timeouts < Math.min(TIMEOUTS_IN_A_ROW, this.#value)) return;

    if (this.mode !== 'off') return this.#lower(this.#value / 2, now);
    // Answers have crept up to the timeout if the last one took over half of it.
    if (this.trouble.isQueueing && this.#lastLatencyMs > waitedMs / 2) this.mode = 'queued';
    else if (startedAt - this.#answeredAt >= SILENT_TIMEOUTS * waitedMs) this.mode = 'silent';
    else return;
    this.timeoutMs = waitedMs;
    this.#minDelayMs = Infinity;
    // By Little's law, this many calls were in flight before they began to queue.
    this.#lower((inFlight * calmMs) / waitedMs, now);
  }

  lift(): void {
    this.mode = 'off';
    this.#value = Infinity;
  }

  #lower(calls: number, now: number): void {
    this.#value = Math.max(MIN_LIMIT, calls || 0);
    this.#timeouts = 0;
    this.loweredAt = now;
  }
}
