import { abortable, type Cancel, Chain, type Clock, type Link } from '../../../base/src/door';
import type { Reporter } from '../reporting/reporter';
import type { TimeLimit } from './exchange';
import { type LimitHost, OverloadLimit } from './overload-limit';

export interface GateHost extends LimitHost {
  readonly clock: Clock;
  readonly reporter: Reporter;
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

const MAX_HELD = 10_000;

/**
 * Servers that are behind spend all their time on calls whose callers have given up. Once the whole
 * service times out, this lets in only as many calls as can be answered in time, newest first.
 */
export class OverloadGate {
  readonly limit: OverloadLimit;
  readonly #inFlight = new Chain<Ticket>();
  readonly #held = new Chain<Ticket>();
  #lastLongWaitAt = -Infinity;
  #cancelReview: Cancel | undefined;

  constructor(private readonly host: GateHost) {
    this.limit = new OverloadLimit(host, this.#inFlight, () => this.#engage());
  }

  get overload(): Overload | undefined {
    return this.limit.isEngaged ? { limit: this.limit.calls, held: this.#held.size } : undefined;
  }

  /** Whether an extra request would take the place of a call that waits. */
  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  /** Returns false if the call must `wait`. */
  enter(ticket: Ticket, now: number): boolean {
    if (this.limit.isEngaged && !this.#hasRoom(now)) return false;
    ticket.enteredAt = now;
    this.#inFlight.add(ticket);
    ticket.company = this.#inFlight.size;
    return true;
  }

  /** Resolves when the call may go. One without a time limit is never refused, only delayed. */
  async wait(ticket: Ticket, timeLimit: TimeLimit | undefined, signal: AbortSignal): Promise<void> {
    const { clock } = this.host;
    ticket.enteredAt = clock.now();
    const turn = new Promise<boolean>((resolve) => (ticket.wake = resolve));
    const cancel = clock.schedule(
      timeLimit?.ms ?? this.limit.patienceMs,
      () => this.#wake(ticket, false),
      true,
    );
    this.#held.add(ticket);
    if (this.#held.size > MAX_HELD) this.#wake(this.#held.oldest!, false);
    try {
      if (!(await abortable(turn, signal)) && timeLimit) throw timeLimit.error();
    } finally {
      cancel();
    }
  }

  leave(ticket: Ticket): void {
    if (ticket.wake) this.#release(ticket);
    else this.#inFlight.remove(ticket);
    if (this.#held.size > 0) this.#letIn();
  }

  /** The call was answered well. */
  served({ enteredAt, company }: Ticket, call: { readonly timeLimit?: TimeLimit }): void {
    if (!this.limit.isCrowding) return;
    const now = this.host.clock.now();
    this.limit.foresee(now - enteredAt, company, call.timeLimit?.ms ?? Infinity, now);
  }

  /** Lets every call through. */
  disengage(): void {
    if (!this.limit.isEngaged) return;
    this.#cancelReview?.();
    this.limit.lift();
    while (this.#held.oldest) this.#wake(this.#held.oldest, true);
    const message = 'calls are no longer held back';
    this.host.reporter.emit({ type: 'warning', message, holdingBack: false });
  }

  #engage(): void {
    this.#review();
    const message = `the whole service is timing out, so calls beyond ${this.limit.calls} at a time are held back`;
    this.host.reporter.emit({ type: 'warning', message, holdingBack: true });
  }

  #review(): void {
    const { clock } = this.host;
    const { cutAt, patienceMs } = this.limit;
    const neededAt = Math.max(cutAt, this.#lastLongWaitAt);
    if (clock.now() - neededAt > 3 * patienceMs) return this.disengage();
    this.#cancelReview = clock.schedule(Math.max(10, patienceMs / 4), () => this.#review());
    this.#letIn();
  }

  #hasRoom(now: number): boolean {
    const inFlight = this.#inFlight;
    // A call that has outlasted the others' timeLimit is a long poll, and not what they queue behind.
    while (inFlight.oldest && now - inFlight.oldest.enteredAt > this.limit.patienceMs)
      inFlight.remove(inFlight.oldest);
    return inFlight.size < this.limit.calls;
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
    if (now - ticket.enteredAt >= this.limit.patienceMs / 2) this.#lastLongWaitAt = now;
    this.#held.remove(ticket);
    ticket.wake = undefined;
    ticket.enteredAt = now;
  }
}
