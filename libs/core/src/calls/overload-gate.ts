import { abortable, type Cancel, Chain, type Clock, type Link } from '../../../base/src/door';
import type { Roster } from '../health/roster';
import type { WatchedCall } from '../judging/hearing';
import type { Reporter } from '../reporting/reporter';
import { PeakRate } from '../stats/peak-rate';
import type { QueueGauge } from '../stats/queue-gauge';
import type { Patience } from './exchange';

export interface GateHost {
  readonly clock: Clock;
  readonly roster: Roster;
  readonly reporter: Reporter;
  readonly queue: QueueGauge;
}

/** One call that is in flight or held back. */
export class Ticket implements Link<Ticket> {
  older: Ticket | undefined;
  newer: Ticket | undefined;
  enteredAt = 0;
  /** How many calls were in flight with it then. */
  company = 1;
  /** Set while it is held. `false` turns it away. */
  wake: ((isLetIn: boolean) => void) | undefined;
}

export interface Overload {
  /** How many calls may be in flight. */
  readonly limit: number;
  /** How many are waiting for their turn. */
  readonly held: number;
}

/** This many more timeouts than answers mean that the service is behind, or still is under a limit. */
const EXCESS_TIMEOUTS = { toEngage: 10, toCut: 3 };
const MAX_HELD = 10_000;

/**
 * Servers that are behind spend all their time on calls whose callers have given up. Once the whole
 * service times out, this lets in only as many calls as can be answered in time, newest first.
 */
export class OverloadGate {
  /** Unset while all is well, and then the gate only counts. */
  #limit: number | undefined;
  readonly #inFlight = new Chain<Ticket>();
  readonly #held = new Chain<Ticket>();
  readonly #throughput = new PeakRate();
  #lastAnswer = { at: -Infinity, afterMs: 0 };
  /** Each answer takes one off, so that a few impatient callers cannot hold back the rest. */
  #timeouts = 0;
  /** How long the callers waited whose timeouts brought the limit. */
  #patienceMs = 0;
  #cutAt = 0;
  #neededAt = 0;
  #cancelReview: Cancel | undefined;

  constructor(private readonly host: GateHost) {}

  get overload(): Overload | undefined {
    return this.#limit === undefined
      ? undefined
      : { limit: Math.floor(this.#limit), held: this.#held.size };
  }

  get isEngaged(): boolean {
    return this.#limit !== undefined;
  }

  /** Whether an extra request would take the place of a call that waits. */
  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  /** Whether calls queue on the servers that remain, because we send them the share of the others. */
  get isCrowding(): boolean {
    const { queue, roster } = this.host;
    return !this.isEngaged && queue.isStrained && roster.healthy.length < roster.all.length;
  }

  /** Returns false if the call must `wait`. */
  enter(ticket: Ticket, now: number): boolean {
    if (this.#limit !== undefined && !this.#hasRoom(now)) return false;
    ticket.enteredAt = now;
    this.#inFlight.add(ticket);
    ticket.company = this.#inFlight.size;
    return true;
  }

  /** Resolves when the call may go. One without a time limit is never refused, only delayed. */
  async wait(ticket: Ticket, patience: Patience | undefined, signal: AbortSignal): Promise<void> {
    const { clock } = this.host;
    ticket.enteredAt = clock.now();
    const turn = new Promise<boolean>((resolve) => (ticket.wake = resolve));
    const cancel = clock.schedule(
      patience?.ms ?? this.#patienceMs,
      () => this.#wake(ticket, false),
      true,
    );
    this.#held.add(ticket);
    if (this.#held.size > MAX_HELD) this.#wake(this.#held.oldest!, false);
    try {
      if (!(await abortable(turn, signal)) && patience) throw patience.error();
    } finally {
      cancel();
    }
  }

  leave(ticket: Ticket): void {
    if (ticket.wake) this.#release(ticket);
    else this.#inFlight.remove(ticket);
    if (this.#held.size > 0) this.#letIn();
  }

  answered(latencyMs: number, call: Pick<WatchedCall, 'patience'>, now: number): void {
    this.#throughput.add(now);
    this.#lastAnswer.at = now;
    this.#lastAnswer.afterMs = latencyMs;
    if (this.#timeouts > 0) this.#timeouts--;
    if (this.#limit === undefined || this.#inFlight.size < this.#limit / 2) return;
    // At most doubles in a round trip, and comes to rest where answers take the target time.
    const step = Math.max(
      -0.5,
      1 - latencyMs / this.#targetMs(call.patience?.ms ?? this.#patienceMs),
    );
    this.#limit = Math.max(this.#leastLimit, this.#limit + step);
  }

  /** The first timeout would come too late: by then the queue could be many timeouts long. */
  foresee({ enteredAt, company }: Ticket, patienceMs = Infinity): void {
    const now = this.host.clock.now();
    const perSecond = (1000 * company) / (now - enteredAt);
    const expectedMs = (1000 * this.#inFlight.size) / perSecond;
    // The quickest answers too, or it is only this call that was slow.
    if (this.host.queue.quickestMs > patienceMs / 8 && expectedMs > patienceMs)
      this.#engage(patienceMs, perSecond, now);
  }

  timedOut(startedAt: number, now: number): void {
    const waitedMs = now - startedAt;
    // Others are answered promptly, so it is one route or one server that hangs.
    const isAlone = this.#lastAnswer.at > startedAt && this.#lastAnswer.afterMs < waitedMs / 2;
    if (isAlone) this.#timeouts = 0;
    if (this.#limit === undefined) {
      if (!isAlone && ++this.#timeouts >= EXCESS_TIMEOUTS.toEngage)
        this.#engage(waitedMs, this.#throughput.perSecond(now), now);
    } else if (startedAt > this.#cutAt && waitedMs >= this.#patienceMs / 2) {
      const isBehind = !isAlone && ++this.#timeouts >= EXCESS_TIMEOUTS.toCut;
      this.#limit = Math.max(this.#leastLimit, isBehind ? this.#limit / 2 : this.#limit - 1);
      if (isBehind) this.#beginLimit(now);
    }
  }

  /** Lets every call through. */
  disengage(): void {
    if (this.#limit === undefined) return;
    this.#cancelReview?.();
    this.#limit = undefined;
    this.#timeouts = 0;
    while (this.#held.oldest) this.#wake(this.#held.oldest, true);
    const message = 'calls are no longer held back';
    this.host.reporter.emit({ type: 'warning', message, holdingBack: false });
  }

  get #leastLimit(): number {
    return Math.max(2, this.host.roster.all.length);
  }

  /** The latency at which the limit is right. */
  #targetMs(patienceMs: number): number {
    const usualMs = Math.min(patienceMs, 2 * (this.host.queue.calmMs ?? 0));
    return usualMs + (patienceMs - usualMs) / 3;
  }

  #engage(patienceMs: number, perSecond: number, now: number): void {
    // Callers that wait no longer than an idle server takes are no sign of a queue.
    if (patienceMs < 2 * (this.host.queue.calmMs ?? 0)) return;
    // Little's law: this many calls, at the rate that the service has shown, take the target time.
    const limit = Math.max(this.#leastLimit, (perSecond * this.#targetMs(patienceMs)) / 1000);
    if (this.#inFlight.size <= limit) return;
    this.#limit = limit;
    this.#patienceMs = patienceMs;
    this.#beginLimit(now);
    this.#review();
    const message = `the whole service is timing out, so calls beyond ${Math.floor(limit)} at a time are held back`;
    this.host.reporter.emit({ type: 'warning', message, holdingBack: true });
  }

  /** Calls that began before it say nothing of a limit. */
  #beginLimit(now: number): void {
    this.#timeouts = 0;
    this.#cutAt = this.#neededAt = now;
  }

  #review(): void {
    const { clock } = this.host;
    if (clock.now() - this.#neededAt > 3 * this.#patienceMs) return this.disengage();
    this.#cancelReview = clock.schedule(Math.max(10, this.#patienceMs / 4), () => this.#review());
    this.#letIn();
  }

  #hasRoom(now: number): boolean {
    const inFlight = this.#inFlight;
    // A call that has outlasted the others' patience is a long poll, and not what they queue behind.
    while (inFlight.oldest && now - inFlight.oldest.enteredAt > this.#patienceMs)
      inFlight.remove(inFlight.oldest);
    return inFlight.size < Math.floor(this.#limit!);
  }

  /** The newest has the most time left, and its caller is the likeliest still to care. */
  #letIn(): void {
    const now = this.host.clock.now();
    while (this.#held.newest && this.#hasRoom(now)) this.#wake(this.#held.newest, true);
  }

  #wake(ticket: Ticket, isLetIn: boolean): void {
    const { wake } = ticket;
    if (!wake) return;
    this.#release(ticket);
    if (isLetIn) this.#inFlight.add(ticket);
    wake(isLetIn);
  }

  /** A short wait shows only that calls come in bursts. A long one shows that there are too many. */
  #release(ticket: Ticket): void {
    const now = this.host.clock.now();
    if (now - ticket.enteredAt >= this.#patienceMs / 2) this.#neededAt = now;
    this.#held.remove(ticket);
    ticket.wake = undefined;
    ticket.enteredAt = now;
  }
}
