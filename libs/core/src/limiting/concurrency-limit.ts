// Limit. Servers that are behind spend all their time on calls whose callers have given up, and may
// never catch up. This works out how many calls they can answer in time. It cannot stay shut on a
// service that works: only a run of timeouts lowers the limit, and every answer raises it.
import type { QueueGauge } from '../stats/queue-gauge';

/** Even where half of the calls time out by their own cost, so many in a row are 1 in 1,000. */
const TIMEOUTS_IN_A_ROW = 10;
/** A shorter silence is a stall, which ends sooner than holding calls back would help. */
const SILENT_TIMEOUTS = 2;
/** One probe may be lost on a dead server. */
const LEAST_LIMIT = 2;
/** The share of the timeout that calls may spend in a queue. The rest is for their own variance. */
const QUEUE_SHARE = 1 / 3;
/** Beyond that queue the limit creeps up by 2% a round trip, in case the servers can take more. */
const LEAST_RISE = 0.02;

/**
 * - `off`: no call is held.
 * - `silent`: no answer has come for several timeouts. A few calls probe, and one answer ends it.
 * - `queued`: answers have crept up to the timeout.
 */
export type LimitMode = 'off' | 'silent' | 'queued';

export class ConcurrencyLimit {
  mode: LimitMode = 'off';
  /** How long the callers waited whose timeouts brought the limit. */
  timeoutMs = 0;
  /** When it was last lowered. Calls that began before say nothing of the present limit. */
  loweredAt = -Infinity;
  #value = Infinity;
  #timeouts = 0;
  #answeredAt = -Infinity;
  #answeredAfterMs = 0;
  /** The quickest answer under the limit, which shows what a call takes without a queue. */
  #unqueuedMs = Infinity;

  constructor(private readonly queue: Pick<QueueGauge, 'isQueueing' | 'calmMs' | 'quickestMs'>) {}

  get calls(): number {
    return Math.floor(this.#value);
  }

  answered(latencyMs: number, now: number): void {
    this.#timeouts = 0;
    this.#answeredAt = now;
    this.#answeredAfterMs = latencyMs;
    if (this.mode === 'silent') this.lift();
    if (this.mode === 'off') return;
    this.#unqueuedMs = Math.min(this.#unqueuedMs, latencyMs);
    const queuedMs = Math.min(latencyMs, this.queue.quickestMs) - this.#unqueuedMs;
    // Without a queue the limit doubles in each round trip, as in TCP's slow start.
    const room = 1 - Math.max(0, queuedMs) / (QUEUE_SHARE * this.timeoutMs);
    this.#value += Math.max(LEAST_RISE, room);
  }

  timedOut(startedAt: number, now: number, inFlight: number): void {
    const waitedMs = now - startedAt;
    // The quickest answers take about half as long as a usual one.
    const usualMs = 2 * (this.queue.calmMs ?? 0);
    // Callers that wait no longer than an idle server takes are no sign of a queue.
    if (startedAt <= this.loweredAt || waitedMs < usualMs) return;
    if (++this.#timeouts < Math.min(TIMEOUTS_IN_A_ROW, this.#value)) return;

    if (this.mode !== 'off') return this.#lower(this.#value / 2, now);
    if (this.queue.isQueueing && this.#answeredAfterMs > waitedMs / 2) this.mode = 'queued';
    else if (startedAt - this.#answeredAt >= SILENT_TIMEOUTS * waitedMs) this.mode = 'silent';
    else return;
    this.timeoutMs = waitedMs;
    this.#unqueuedMs = Infinity;
    // By Little's law, this many calls were in flight before they began to queue.
    this.#lower((inFlight * usualMs) / waitedMs, now);
  }

  lift(): void {
    this.mode = 'off';
    this.#value = Infinity;
  }

  #lower(calls: number, now: number): void {
    this.#value = Math.max(LEAST_LIMIT, calls || 0);
    this.#timeouts = 0;
    this.loweredAt = now;
  }
}
