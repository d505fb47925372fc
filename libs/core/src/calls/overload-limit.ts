import type { Roster } from '../health/roster';
import type { WatchedCall } from '../judging/hearing';
import { PeakRate } from '../stats/peak-rate';
import type { QueueGauge } from '../stats/queue-gauge';

export interface LimitHost {
  readonly roster: Roster;
  readonly queue: QueueGauge;
}

/** This many more timeouts than answers mean that the service is behind, or still is under a limit. */
const EXCESS_TIMEOUTS = { toEngage: 10, toCut: 3 };

/** Works out from answers and timeouts how many calls a service can have in flight. */
export class OverloadLimit {
  /** How long the callers waited whose timeouts brought the limit. */
  patienceMs = 0;
  /** When it was set or last halved. Calls that began before say nothing of it. */
  cutAt = 0;
  #value = Infinity;
  readonly #throughput = new PeakRate();
  readonly #lastAnswer = { at: -Infinity, afterMs: 0 };
  /** Each answer takes one off, so that a few impatient callers cannot hold back the rest. */
  #timeouts = 0;

  constructor(
    private readonly host: LimitHost,
    private readonly inFlight: { readonly size: number },
    private readonly onEngage: () => void,
  ) {}

  /** Infinite while all is well. */
  get calls(): number {
    return Math.floor(this.#value);
  }

  get isEngaged(): boolean {
    return this.#value !== Infinity;
  }

  /** Whether calls queue on the servers that remain, because we send them the share of the others. */
  get isCrowding(): boolean {
    const { queue, roster } = this.host;
    return queue.isStrained && !this.isEngaged && roster.healthy.length < roster.all.length;
  }

  answered(latencyMs: number, call: Pick<WatchedCall, 'timeLimit'>, now: number): void {
    this.#throughput.add(now);
    this.#lastAnswer.at = now;
    this.#lastAnswer.afterMs = latencyMs;
    if (this.#timeouts > 0) this.#timeouts--;
    if (this.inFlight.size < this.#value / 2) return;
    // At most doubles in a round trip, and comes to rest where answers take the target time.
    const targetMs = this.#targetMs(call.timeLimit?.ms ?? this.patienceMs);
    this.#set(this.#value + Math.max(-0.5, 1 - latencyMs / targetMs));
  }

  timedOut(startedAt: number, now: number): void {
    const waitedMs = now - startedAt;
    // Others are answered promptly, so it is one route or one server that hangs.
    const isAlone = this.#lastAnswer.at > startedAt && this.#lastAnswer.afterMs < waitedMs / 2;
    if (isAlone) this.#timeouts = 0;
    if (!this.isEngaged) {
      if (!isAlone && ++this.#timeouts >= EXCESS_TIMEOUTS.toEngage)
        this.#engage(waitedMs, this.#throughput.perSecond(now), now);
    } else if (startedAt > this.cutAt && waitedMs >= this.patienceMs / 2) {
      const isBehind = !isAlone && ++this.#timeouts >= EXCESS_TIMEOUTS.toCut;
      if (isBehind) this.#cut(this.#value / 2, now);
      else this.#set(this.#value - 1);
    }
  }

  /**
   * Judges by a call that took `latencyMs` with `company` calls in flight. The first timeout would
   * come too late: by then the queue could be many timeouts long.
   */
  foresee(latencyMs: number, company: number, patienceMs: number, now: number): void {
    const expectedMs = (latencyMs * this.inFlight.size) / company;
    // The quickest answers too, or it is only this call that was slow.
    if (this.host.queue.quickestMs > patienceMs / 8 && expectedMs > patienceMs)
      this.#engage(patienceMs, (1000 * company) / latencyMs, now);
  }

  lift(): void {
    this.#value = Infinity;
    this.#timeouts = 0;
  }

  #engage(patienceMs: number, perSecond: number, now: number): void {
    // Callers that wait no longer than an idle server takes are no sign of a queue.
    if (patienceMs < this.#usualMs) return;
    // Little's law: this many calls, at the rate that the service has shown, take the target time.
    const calls = Math.max(this.#least, (perSecond * this.#targetMs(patienceMs)) / 1000);
    if (this.inFlight.size <= calls) return;
    this.patienceMs = patienceMs;
    this.#cut(calls, now);
    this.onEngage();
  }

  #cut(calls: number, now: number): void {
    this.#set(calls);
    this.#timeouts = 0;
    this.cutAt = now;
  }

  #set(calls: number): void {
    this.#value = Math.max(this.#least, calls);
  }

  get #least(): number {
    return Math.max(2, this.host.roster.all.length);
  }

  get #usualMs(): number {
    return 2 * (this.host.queue.calmMs ?? 0);
  }

  /** The latency at which the limit is right. */
  #targetMs(patienceMs: number): number {
    const usualMs = Math.min(patienceMs, this.#usualMs);
    return usualMs + (patienceMs - usualMs) / 3;
  }
}
